"""A fleet's visits and events in calendar years, and the pairs of successive visits."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fleetage.arrays import Floats, Ints, Mask
from fleetage.fleet.calendar import calendar_years, to_day
from fleetage.fleet.history import History
from fleetage.fleet.panel import Panel

_FEW_PAIRS = 0.1  # for each inspected unit
_MANY = 0.2


@dataclass(frozen=True)
class Events:
    life: Ints
    time: Floats
    count: Floats

    def where(self, kept: Mask) -> "Events":
        return Events(self.life[kept], self.time[kept], self.count[kept])


@dataclass(frozen=True)
class Pairs:
    """A life was in grade `first` at `start`, and in grade `second` at `end`."""

    life: Ints
    start: Floats
    end: Floats
    first: Ints
    second: Ints

    @property
    def gap(self) -> Floats:
        return np.asarray(self.end - self.start)


@dataclass(frozen=True)
class Sighting:
    """The last that was known of some lives: a grade, or -1 for none, and its time. A new unit is in the best grade."""

    grade: Ints
    time: Floats
    visited: Mask


@dataclass(frozen=True)
class Records:
    """`group`, `size`, `began`, `born`, `ended` and `place` are by life; `born` is NaN where the age is unknown.
    A unit that was rebuilt has two lives at one place.

    `life`, `time` and `grade` are by visit. `events` has the kinds that occur, of "repaired", "fatal" and
    "withdrawn". They were logged from `watched_from` to `now`.
    """

    grades: int
    groups: int
    group: Ints
    size: Floats
    began: Floats
    born: Floats
    ended: Floats
    place: Ints
    life: Ints
    time: Floats
    grade: Ints
    events: dict[str, Events]
    watched_from: float
    now: float

    @property
    def in_service(self) -> Ints:
        return np.flatnonzero((self.began <= self.now) & (self.ended > self.now))

    def before(self, origin: float) -> "Records":
        """The records as they stood then."""
        seen = self.time < origin
        events = {kind: own.where(own.time < origin) for kind, own in self.events.items()}
        return replace(
            self,
            born=np.where(self.born < origin, self.born, np.nan),
            ended=np.where(self.ended < origin, self.ended, np.inf),
            life=self.life[seen],
            time=self.time[seen],
            grade=self.grade[seen],
            events={kind: own for kind, own in events.items() if len(own.life)},
            now=origin,
        )

    @cached_property
    def revisits(self) -> Pairs:
        return _successive(self.life, self.time, self.grade)

    @cached_property
    def revisits_by_place(self) -> Pairs:
        """Also from a unit to the one that was built in its place, which then looks like a repair."""
        place = self.place[self.life]
        if (place == self.life).all():
            return self.revisits
        order = np.lexsort([self.time, place])
        return _successive(place[order], self.time[order], self.grade[order])

    @cached_property
    def rebuilt_share(self) -> float:
        """Of the lives that have ended, those whose place was taken."""
        ended = np.flatnonzero(self.ended <= self.now)
        return float(np.mean(self.place[ended] != ended)) if len(ended) else 0.0

    @cached_property
    def ages_foretell_failures(self) -> bool:
        """Whether many failures are on units whose age was lost when they were rebuilt, which a back-test would see."""
        failures = [own for kind, own in self.events.items() if kind != "withdrawn"]
        ended, ageless, old = self.ended <= self.now, np.isnan(self.born), self.born < self.time.min()
        on_lost, total = (
            sum(own.count @ lives[own.life] for own in failures) for lives in (ageless & ended, np.ones_like(ended))
        )
        return bool(on_lost > _MANY * total and old.any() and ended[ageless].mean() > 3 * ended[old].mean())

    @property
    def from_new(self) -> bool:
        """Whether so few units were seen twice that the fit must lean on their having begun in the best grade."""
        return len(self.revisits.life) < _FEW_PAIRS * (len(self.life) - len(self.revisits.life))

    @cached_property
    def pairs(self) -> Pairs:
        """What the chain is fitted to."""
        if not self.from_new:
            return self.revisits
        first = np.flatnonzero((np.diff(self.life, prepend=-1) > 0) & (self.time > self.born[self.life]))
        since_new = self.life[first], self.born[self.life[first]], self.time[first], 0 * first, self.grade[first]
        return Pairs(*map(np.append, vars(self.revisits).values(), since_new))

    @cached_property
    def pair_ages(self) -> Floats:
        """At the middle of each pair; NaN if it began before the unit's installation.

        Also where the fit is from new, since one visit cannot tell the effect of age from that of the grade.
        """
        pairs, born = self.pairs, self.born[self.pairs.life]
        return np.where((pairs.start >= born) & (not self.from_new), (pairs.start + pairs.end) / 2 - born, np.nan)

    def last_seen(self, life: Ints, time: Floats | float) -> Sighting:
        """At or before these times. An installation outdates any visit before it."""
        stride = 1000.0  # more years than the calendar has
        place = np.searchsorted(self.life * stride + self.time, life * stride + time, side="right") - 1
        found = (place >= 0) & (self.life[place] == life)
        new = (self.born[life] <= time) & ~(found & (self.time[place] >= self.born[life]))
        grade = np.where(new, 0, np.where(found, self.grade[place], -1))
        return Sighting(grade, np.where(new, self.born[life], np.where(found, self.time[place], time)), found & ~new)


def _successive(life: Ints, time: Floats, grade: Ints) -> Pairs:
    first = np.flatnonzero(life[1:] == life[:-1])
    return Pairs(life[first], time[first], time[first + 1], grade[first], grade[first + 1])


def records_of(history: History, panel: Panel) -> Records:
    dates = history.dates
    assert dates is not None
    began, ended, gone = (
        calendar_years(dates.installed),
        calendar_years(dates.retired),
        np.flatnonzero(history.withdrawn),
    )
    failures = Events(history.failed_asset, calendar_years(dates.failed), history.failed_count)
    events = {
        "repaired": failures.where(~history.failed_fatal),
        "fatal": failures.where(history.failed_fatal),
        "withdrawn": Events(gone, ended[gone], np.ones(len(gone))),
    }
    return Records(
        grades=len(panel.grades),
        groups=len(history.assets.group_names),
        group=history.assets.group,
        size=history.assets.size,
        began=began,
        born=np.where(panel.age_known, began, np.nan),
        ended=ended,
        place=panel.successor,
        life=panel.life,
        time=calendar_years(panel.day),
        grade=panel.grade,
        events={kind: own for kind, own in events.items() if len(own.life)},
        watched_from=float(calendar_years(dates.observed_from)),
        now=float(calendar_years(to_day(history.as_of))),
    )
