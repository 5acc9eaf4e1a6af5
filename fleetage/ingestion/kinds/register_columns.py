"""What a register's unused columns may mean, judged by their headers and by how their units fail."""

from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from fleetage.arrays import Floats, Ints, Mask
from fleetage.errors import InputError, counted, first_few, quoted
from fleetage.fleet.calendar import DAYS_PER_YEAR, to_day
from fleetage.fleet.history import History
from fleetage.fleet.lives import only_lives
from fleetage.ingestion.doubts import Choice, Doubt, column_choice
from fleetage.ingestion.reshaping import others
from fleetage.ingestion.roles import OUT_OF_SERVICE, TELLTALES, mentions, plain
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.cells import UNLABELLED, as_mask, distinct
from fleetage.ingestion.values.dates import DateText

_MOST_VALUES = 12
_SILENCE = 7.0  # so many failures due and none logged is chance once in a thousand
_AGE_BANDS = 10


def question_register(rows: Rows, history: History) -> None:
    """Raise a doubt for each unused column that seems to change the answer, and for a group that the log lacks."""
    part, judged = rows.parts[0], set()
    if len(rows.parts) == 1 and (listed := _as_listed(rows, history)):
        for key in others(part):
            if any(f"column {quoted(part.headers[key])}" in doubt.text for doubt in rows.doubts):
                judged.add(part.headers[key])
            elif doubt := _retirement_date(rows, key, listed) or _status(rows, key, listed):
                rows.doubts.append(doubt)
                judged.add(part.headers[key])
    rows.doubts += _telltale_headers(rows, judged)
    if history.dates is not None and history.failure_kinds and len(history.assets.group_names) > 1:
        rows.doubts += _silent_groups(rows, history)


def _as_listed(rows: Rows, history: History) -> History | None:
    """The lives that match the rows one to one, if any do. Those of units before a rebuilding come after them."""
    listed = np.arange(len(history.exit)) < rows.used.sum()
    if history.dates is None or (rows.options.on_failure == "replace" and not listed.all()):
        return None
    return history if listed.all() else only_lives(history, listed)


def _telltale_headers(rows: Rows, judged: set[str]) -> Iterator[Doubt]:
    for part in rows.parts:
        for role, signs in TELLTALES.items():
            if role in part.text or role in rows.source.columns or (role == "entry" and role not in part.layout.roles):
                continue
            for header in part.unused:
                if header in judged or not (mentions(header, signs) or (role == "size" and plain(header) == role)):
                    continue
                text = f"{part.name}: column {quoted(header)} was not used. If it holds {quoted(role)}, the results are"
                if role in part.layout.roles:
                    choices = (
                        column_choice("It does not", "assets", role, ""),
                        column_choice("It does", "assets", role, header),
                    )
                    yield Doubt(f"{text} wrong without it:", f"add --column assets.{role}=HEADER.", choices=choices)
                else:
                    yield Doubt(f"{text} wrong without it:", f"a {part.layout.name} cannot take it.")


def _due(history: History, since: Ints | int) -> tuple[Floats, Floats]:
    """Each life's failures from the day `since`: those logged, and those due at the fleet's rate for its age."""
    assert history.dates is not None
    dates, lives = history.dates, len(history.exit)
    end, start = np.minimum(dates.retired, to_day(history.as_of)), np.maximum(dates.installed, dates.observed_from)
    watched, late = (np.maximum(end - first, 0) * history.assets.size for first in (start, np.maximum(start, since)))
    band = (history.exit / (history.exit.max() + 1e-9) * _AGE_BANDS).astype(int)
    failures = np.bincount(history.failed_asset, history.failed_count, lives)
    rate = np.bincount(band, failures) / np.maximum(np.bincount(band, watched), 1e-9)
    after = dates.failed > np.broadcast_to(since, lives)[history.failed_asset]
    return np.bincount(history.failed_asset, history.failed_count * after, lives), rate[band] * late


def _share_in_service(history: History, units: Mask) -> float:
    size = history.assets.size * history.in_service
    return float(size[units].sum() / max(size.sum(), 1e-300))


def _retirement_date(rows: Rows, key: str, history: History) -> Doubt | None:
    """A column of dates that only some units have, after which those units no longer fail."""
    part, column = rows.parts[0], rows.parts[0].text[key]
    filled = column[:20_000].filter(pc.not_equal(column[:20_000], ""))[:200]
    dated = as_mask(pc.match_substring_regex(filled, r"(19|20)\d\d|\d[-./]\w+[-./]\d\d$"))
    if "retired" in (*part.text, *rows.source.columns) or not len(filled) or dated.mean() < 0.9:
        return None
    try:
        text = DateText(column.filter(rows.used), part.place(key))
        when = text.resolve(text.proven_order() is not False)
    except InputError:
        return None
    assert history.dates is not None
    gone = when.known & (when.day > history.dates.installed) & (when.day < to_day(history.as_of))
    if not gone.any() or gone.mean() > 0.95 or not history.failure_kinds:
        return None
    seen, due = (values[gone].sum() for values in _due(history, when.last + 31))
    if due < _SILENCE / 2 or seen > due / 10:
        return None
    header = part.headers[key]
    choices = (
        column_choice("It is the retirement date", "assets", "retired", header),
        column_choice("It is not", "assets", "retired", ""),
    )
    return Doubt(
        f"{part.place(key)} was not used, but looks like a retirement date: its {counted(gone.sum(), 'unit')} had "
        f"{seen:,.0f} failures after it, where about {due:,.0f} were due. They were forecast as in service.",
        f"Add --column {quoted(f'assets.retired={header}')}, or --column assets.retired= if it is none.",
        1 - _share_in_service(history, gone),
        choices=choices,
    )


def _status(rows: Rows, key: str, history: History) -> Doubt | None:
    """A few words, of which one says that a unit has gone, or marks units that have stopped failing."""
    part = rows.parts[0]
    if len(pc.unique(part.text[key][:5000])) > _MOST_VALUES:
        return None
    values, codes = distinct(part.text[key].filter(rows.used))
    if not 1 < len(values) <= _MOST_VALUES:
        return None
    assert history.dates is not None
    gone = np.array([mentions(value, (*OUT_OF_SERVICE, "outofservice", "notinservice")) for value in values])
    if history.failure_kinds:
        end = to_day(history.as_of)
        lately = end - int(max((end - history.dates.observed_from) / 3, DAYS_PER_YEAR))
        repairs = history.with_failures(~history.failed_fatal)  # no unit in service has had a fatal failure
        seen, due = (np.bincount(codes, v * history.in_service, len(values)) for v in _due(repairs, lately))
        gone = (gone & ~((seen >= 5) & (seen > due / 2))) | ((seen == 0) & (due > _SILENCE))
    units = gone[codes] & history.in_service
    if not units.any() or gone.all():
        return None
    header, kept = part.headers[key], [value for value, out in zip(values, gone, strict=True) if not out]
    return Doubt(
        f"{part.place(key)} was not used, but may be a status: {counted(units.sum(), 'unit')} with "
        f"{first_few(np.array(values)[gone].tolist())} seem to be out of service, and were forecast as in service.",
        f"Give their retirement dates, or name the values to use, as in --keep {quoted(f'assets.{header}={kept[0]}')}.",
        1 - _share_in_service(history, units),
        choices=(
            Choice("Leave them out", {"assets": {"keep": {header: kept}}}),
            Choice("They are in service", {"assets": {"keep": {header: values}}}),
        ),
    )


def _silent_groups(rows: Rows, history: History) -> Iterator[Doubt]:
    """A log that covers only some groups makes the others look perfect."""
    assert history.dates is not None
    group, names = history.assets.group, history.assets.group_names
    if np.bincount(group[history.failed_asset], minlength=len(names)).all():
        return
    seen, due = (np.bincount(group, v, len(names)) for v in _due(history, history.dates.observed_from - 1))
    silent = (seen == 0) & (due > 1.5 * _SILENCE)
    header = rows.parts[0].headers.get("group", "")
    blank = np.array(names)[group] == UNLABELLED
    failed = np.bincount(history.failed_asset, minlength=len(group)) > 0
    if blank.any() and (failed == ~blank).all() and failed.sum() >= 5 and "group" not in rows.source.columns:
        yield Doubt(
            f"{rows.parts[0].place('group')} was taken as the group, but only the units that have failed have one: it "
            "describes the failure, and would make the other units look as if they never fail.",
            "Leave it out with --column assets.group=.",
            likely_wrong=True,
            choices=(column_choice("It is no group", "assets", "group", ""),),
        )
    elif silent.any() and header not in rows.source.keep:
        covered = [name for name, out in zip(names, silent, strict=True) if not out]
        yield Doubt(
            f"No failure is logged for {first_few(np.array(names)[silent].tolist())}, where about "
            f"{due[silent].sum():,.0f} would be usual, so hardly any are forecast. The log may not cover them.",
            f"Add their failures, or name the groups to use, as in --keep {quoted(f'assets.{header}={covered[0]}')}.",
            float(due.sum() / due[~silent].sum()),
            choices=(
                Choice("The log does not cover them: leave them out", {"assets": {"keep": {header: covered}}}),
                Choice("They have really had no failure", {"assets": {"keep": {header: list(names)}}}),
            ),
        )
