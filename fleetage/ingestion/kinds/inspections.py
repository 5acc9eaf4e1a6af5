"""Inspections: a row for each visit, joined to the lives of a register."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fleetage.arrays import Ints, Mask
from fleetage.errors import InputError, counted, first_few, quoted
from fleetage.fleet.calendar import FIRST_DAY, NEVER, new_year, to_date, to_day
from fleetage.fleet.history import Dates, History
from fleetage.fleet.panel import Panel
from fleetage.ingestion import roles
from fleetage.ingestion.doubts import Doubt
from fleetage.ingestion.kinds.dated import lives_of
from fleetage.ingestion.kinds.earlier_units import rebuilt_rows, successors
from fleetage.ingestion.kinds.grade_order import doubt_order
from fleetage.ingestion.kinds.grades import read_grades, single_grade
from fleetage.ingestion.kinds.id_spellings import join_spellings
from fleetage.ingestion.kinds.log import Log, add_month_column
from fleetage.ingestion.kinds.register import Register
from fleetage.ingestion.kinds.stand_ins import mend_dates, place_of
from fleetage.ingestion.kinds.window import Visited, without_strays
from fleetage.ingestion.reshaping import without_role
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.source import ReadOptions, Source
from fleetage.ingestion.values.cells import as_mask
from fleetage.ingestion.values.dates import BLANK, UNREADABLE, DateColumn

_DAYS = 2 * (NEVER - FIRST_DAY)  # more than any two dates lie apart, so that an id and a day make one key
_SAME_IDS = "Name the columns that share ids with --column assets.asset_id=HEADER and inspections.asset_id=HEADER."


@dataclass(frozen=True)
class Visits:
    """Every row of the inspections; `rows.used` says which stand."""

    rows: Rows
    when: DateColumn
    grade: Ints
    visited: Visited


def read_visits(source: Source, options: ReadOptions) -> Visits:
    layout = roles.SCORED_VISITS if options.grade_cuts else roles.GRADED_VISITS
    # A column may be named as the grade or as the score: the cuts say which it is.
    own, other = ("score", "grade") if options.grade_cuts else ("grade", "score")
    columns = dict(source.columns)
    if other in columns:
        columns.setdefault(own, columns.pop(other))
    rows = Rows(replace(source, columns=columns), (layout, roles.WIDE_VISITS), options)
    _join_months(rows)
    when = mend_dates(rows, "date", rows.dates("date")[0])
    rows.drop(as_mask(pc.equal(rows.text("asset_id"), "")), "no asset id", "date", unreadable=True)
    grade = read_grades(rows)
    rows.drop(when.day == BLANK, "no inspection date", "date", unreadable=True)
    rows.drop(when.day == UNREADABLE, "unreadable inspection date", "date", unreadable=True)
    if options.as_of is None:
        rows.drop(when.first > to_day(date.today()), "dated in the future", "date")
    rows.refuse_if_unreadable()
    _require_visits(rows)
    return Visits(rows, when, grade, _visited(rows, when.take(rows.used)))


def _join_months(rows: Rows) -> None:
    """A column of months completes a column of years, and is of no use beside whole dates."""
    for i, part in enumerate(rows.parts):
        if "month" not in part.text:
            continue
        if as_mask(pc.match_substring_regex(part.text["date"], r"^\d{4}(\.0)?$")).mean() > 0.5:
            text = part.text | {"year": part.text["date"]}
            add_month_column(text, part.headers | {"year": part.headers["date"]})
            part.text["date"] = text["date"]
        else:
            rows.parts[i] = without_role(part, "month")


def _require_visits(rows: Rows) -> None:
    if not rows.used.any():
        raise InputError(
            f"{rows.name}: no visit can be used (rows left out: {rows.reasons()}). Check the columns, the ids and "
            "--as-of."
        )


def _visited(rows: Rows, when: DateColumn) -> Visited:
    """Visits that all bear one day of the year are known only by their year, and so reach to its end."""
    main = without_strays(when.day, np.ones(len(when.day)))
    last = int(when.last[main].max())
    days = [to_date(day) for day in np.unique(when.day[main])]
    yearly = len(days) > 1 and len({(day.month, day.day) for day in days}) == 1 and (when.first == when.last).all()
    end = new_year(to_date(last).year + 1) if yearly else last + 1
    if rows.options.as_of is None and (strays := int((when.first > end).sum())):
        rows.warnings.append(
            f"{rows.name}: the end of the visits was not stretched to {counted(strays, 'stray date')} long after the "
            "rest. If they are right, give --as-of."
        )
    return Visited(int(when.first.min()), end)


def join_visits(visits: Visits, register: Register, log: Log | None) -> tuple[History, Panel]:
    rows, when, ids = visits.rows, visits.when, visits.rows.ids()
    asked = join_spellings(rows, ids, _numbered(ids, register), register.ids, register.position)
    rebuilt = rebuilt_rows(register, asked[rows.used], when.take(rows.used), visits.grade[rows.used])
    history = lives_of(replace(register, rebuilt=rebuilt), log, visits.visited)
    assert history.dates is not None
    dates, as_of, lives = history.dates, to_day(history.as_of), _numbered(history.assets.ids, register)
    # A visit on the day of as_of is known, but not one in the year or month that begins on it.
    rows.drop(when.first + (when.last > when.first) > as_of, "after as_of", "date")
    _drop_unknown_ids(rows, ids, asked > register.position.max(), register)
    rows.drop(~np.isin(asked, lives), "its asset was left out of the register", "asset_id")
    # Where a visit cannot be dated apart from a replacement, it is the new unit's only if it found the best grade.
    blur = (when.last - when.first + register.installed.vagueness) // 2
    life = _life_of(asked, when.day + np.where(visits.grade == 0, blur, -blur - 1), lives, dates)
    age_known = dates.installed != register.stand_in
    successor = successors(lives, dates, age_known)
    # The middle of a year stands for all of it, so a visit in that year may lie on either side.
    retired = np.where(successor[life] == life, dates.retired[life], NEVER)
    late = when.first > retired + register.retired.vagueness // 2
    if count := rows.drop(late, "after the asset was retired", "date"):
        text = f"{rows.name}: left out {counted(count, 'visit')} dated after the unit's retirement."
        remedy = "If a new unit took over the id, give it a row of its own in the register."
        rows.doubts.append(Doubt(text, remedy, None if count > 0.02 * rows.used.sum() else 1.0))
    _require_visits(rows)
    day = np.minimum(when.no_later_than(as_of), retired).astype(int)
    kept = _one_a_day(rows, ids, successor[life], day, visits.grade)
    kept = kept[np.argsort(life[kept], kind="stable")]
    early = when.last < dates.installed[successor[life]] - register.installed.vagueness // 2
    _warn_of_early_visits(rows, ids, early & np.isin(asked, register.position[rebuilt]))
    panel = Panel(tuple(rows.options.grades), life[kept], day[kept], visits.grade[kept], age_known, successor)
    _check_scale(rows, panel, dates)
    return history, panel


def _numbered(ids: pa.Array, register: Register) -> Ints:
    """As `register.position` numbers its own."""
    numbers = pa.concat_arrays([register.ids, ids]).dictionary_encode().indices.to_numpy()
    return np.asarray(numbers[len(register.ids) :].astype(int))


def _life_of(asked: Ints, day: Ints, lives: Ints, dates: Dates) -> Ints:
    """Each visit's life: of those with its id, the last that began by that day, or else the first."""
    keys = lives * _DAYS + dates.installed - FIRST_DAY
    order = np.argsort(keys, kind="stable")
    earliest = np.searchsorted(keys[order], asked * _DAYS)
    place = np.maximum(np.searchsorted(keys[order], asked * _DAYS + day - FIRST_DAY, side="right") - 1, earliest)
    return np.asarray(order[place.clip(max=len(order) - 1)])


def _drop_unknown_ids(rows: Rows, ids: pa.Array, unknown: Mask, register: Register) -> None:
    unknown, total = unknown & rows.used, int(rows.used.sum())
    if not unknown.any():
        return
    share = unknown.sum() / total
    text = (
        f"{rows.name}: {unknown.sum():,} of {total:,} visits ({share:.0%}) have an id that is not in "
        f"{register.rows.name}, such as {first_few(pc.unique(ids.filter(unknown))[:3].to_pylist())}; the register has "
        f"{first_few(register.ids[:3].to_pylist())}."
    )
    if share > max(0.5, rows.options.max_unreadable):
        raise InputError(f"{text} {_SAME_IDS}")
    rows.drop(unknown, "unknown asset: the id is not in the register", "asset_id")
    remedy = "If those units have gone, add them with their retirement dates: without them ageing looks too slow."
    rows.warnings.append(f"{text} They were left out. {remedy}")


def _one_a_day(rows: Rows, ids: pa.Array, life: Ints, day: Ints, grade: Ints) -> Ints:
    """The rows that stand, in order of life and day. Of one day's grades the worst is kept, as the cautious one."""
    used = np.flatnonzero(rows.used)
    keys = life[used] * _DAYS + day[used]
    order = np.argsort(keys * len(rows.options.grades) - grade[used], kind="stable")
    used, first = used[order], np.append(True, np.diff(keys[order]) != 0)
    worst = grade[used[first]][np.cumsum(first) - 1]
    repeated, better = np.zeros((2, len(life)), bool)
    repeated[used[~first]], better[used[grade[used] < worst]] = True, True
    if count := rows.drop(better, "two grades on one day: the worse was kept", "asset_id"):
        row = int(better.argmax())
        rows.warnings.append(
            f"{rows.name}: {counted(count, 'row')} gave a unit two grades on one day, as for "
            f"{quoted(ids[row].as_py())} on {to_date(day[row])}. The worse was kept. If the rows are for parts of a "
            "unit, choose one part with --keep."
        )
    rows.drop(repeated, "duplicate of an earlier row", "asset_id")
    return np.asarray(used[first])


def _warn_of_early_visits(rows: Rows, ids: pa.Array, early: Mask) -> None:
    early = early & rows.used
    if early.any():
        units = pc.unique(ids.filter(early))
        rows.warnings.append(
            f"{rows.name}: {counted(early.sum(), 'visit')} to {counted(len(units), 'unit')} "
            f"({first_few(units[:3].to_pylist(), total=len(units))}) lie before installation. They were kept, as "
            "visits to an earlier unit in that place, of unknown age, which was replaced then. Mend any wrong dates."
        )


def _check_scale(rows: Rows, panel: Panel, dates: Dates) -> None:
    place = place_of(rows, "score" if rows.options.grade_cuts else "grade")
    seen = np.bincount(panel.grade, minlength=len(panel.grades)) > 0
    if seen.sum() == 1:
        raise single_grade(rows, place, panel.grades[panel.grade[0]])
    if unseen := [name for name, found in zip(panel.grades, seen, strict=True) if not found]:
        rows.notes.append(f"{place}: no visit found the grade {first_few(unseen, 8)}.")
    if doubt := doubt_order(panel, dates.installed, place, rows.options):
        rows.doubts.append(doubt)
