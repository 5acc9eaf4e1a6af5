"""Dated lives: a register, alone or with its failure log, as a history."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow as pa

from fleetage.arrays import Ints
from fleetage.errors import InputError, counted
from fleetage.fleet.calendar import DAYS_PER_YEAR, FIRST_DAY, NEVER, new_year, to_date, to_day
from fleetage.fleet.history import History
from fleetage.fleet.lives import DELAYS, Records, dated_history, inferred_history, replaced_at_failure
from fleetage.ingestion.doubts import Doubt
from fleetage.ingestion.kinds.earlier_units import dated_by_failures, standing_on, with_earlier_units
from fleetage.ingestion.kinds.endings import Endings
from fleetage.ingestion.kinds.id_spellings import join_spellings
from fleetage.ingestion.kinds.in_service import Sightings
from fleetage.ingestion.kinds.log import Failures, Log, join_log, read_log
from fleetage.ingestion.kinds.register import Register, read_register, read_register_dates
from fleetage.ingestion.kinds.trickles import without_trickles
from fleetage.ingestion.kinds.window import Visited, default_end, default_start, without_strays
from fleetage.ingestion.roles import LIVES
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.dates import DateColumn

_NONE = np.zeros(0, int)
_NO_FAILURES = Failures(_NONE, _NONE, _NONE, _NONE > 0, (_NONE,) * 2, (_NONE,) * 2)
_ENDS_FOR_A_WINDOW = 10  # fewer retirements than this say little of when the records begin and end
_CLOSE = 366  # days between the end of a log and the end of the inspections


def read_dated(asset_rows: Rows, log_rows: Rows | None) -> History:
    return lives_of(*read_both(asset_rows, log_rows, None), None)


def lives_of(register: Register, log: Log | None, visited: Visited | None) -> History:
    asset_rows = register.rows
    if log is None and register.endings is None and asset_rows.options.on_failure == "replace":
        removed = register.retired.day < NEVER
        everything = Endings(removed, register.retired, "a retirement date, as --on-failure replace says")
        register = replace(register, endings=everything if asset_rows.layout is LIVES else None)
    start, end = _window(register, log, visited)
    if log and register.rebuilt is not None:
        register = dated_by_failures(register, log.position[log.rows.used], log.when.take(log.rows.used))
    register = standing_on(register, end)
    assets = register.assets(end)
    installed = replace(register.installed, day=register.installed.no_later_than(end))
    register = replace(register, installed=installed)
    logged = join_log(register, log, start, end) if log else _NO_FAILURES

    used, life = asset_rows.used, np.cumsum(asset_rows.used) - 1
    records = Records(
        assets=assets,
        installed=installed.day[used],
        removed=_removals(register, logged, end)[used],
        failed_asset=life[logged.row],
        failed=logged.day,
        failed_count=logged.count.astype(float),
        observed_from=start,
        as_of=end,
        vagueness=max(register.retired.vagueness, log.when.vagueness if log else 1),
    )
    if register.rebuilt is not None and register.stand_in is not None:
        records = with_earlier_units(records, register.rebuilt[used], logged.earlier, register.stand_in)
    endings, rule = register.endings, asset_rows.options.on_failure
    if endings:
        return _with_endings(records, register, endings)
    if log is None:
        evidence = "The register has no failures, so its retirements alone are forecast."
        return dated_history(records, _NONE, "" if visited else evidence)
    if rule == "repair":
        return dated_history(records, _NONE, "Failures were taken as repaired, as --on-failure repair says.")
    if rule == "replace":
        row, day = logged.early
        kept = used[row] & (day < register.retired.day[row])
        history = replaced_at_failure(records, life[row[kept]], day[kept])
        _warn_of_unknown_ages(asset_rows, history, int(day.min(initial=start)))
        return history
    return inferred_history(records)


def _warn_of_unknown_ages(rows: Rows, history: History, log_start: int) -> None:
    """A unit that was installed long before the log began has probably been replaced since, unlogged."""
    assert history.dates is not None
    unlogged = (log_start - history.dates.installed) / DAYS_PER_YEAR
    # The later lives are watched from new, and show how soon a replacement comes.
    new = unlogged[history.failed_asset] <= 0
    if new.sum() < 5:
        return
    doubtful = int((unlogged > 1.5 * np.median(history.failed_age[new])).sum())
    if doubtful > 0.1 * history.units_in_service:
        rows.warnings.append(
            f"{counted(doubtful, 'unit')} were installed so long before the log begins that they may have been "
            "replaced in between. Their ages are then too high, which bends the curve and any plan. Add the earlier "
            "failures to the log, or give the date of each unit's last replacement before it as installed."
        )


def read_both(asset_rows: Rows, log_rows: Rows | None, visited: Visited | None) -> tuple[Register, Log | None]:
    """Beside inspections, the units with no installation date are kept."""
    asset_ids = asset_rows.ids()
    log_ids = log_rows.ids() if log_rows else asset_ids[:0]
    with ThreadPoolExecutor(1) as pool:  # numbering the ids is the slowest step, and Arrow does it unlocked
        numbering = pool.submit(pa.concat_arrays([asset_ids, log_ids]).dictionary_encode)
        entries = read_log(log_rows) if log_rows else None
        dates = read_register_dates(asset_rows)
        position = numbering.result().indices.to_numpy()
    own, log, seen = position[: len(asset_ids)], None, None
    if log_rows and entries:
        log = Log(log_rows, log_ids, join_spellings(log_rows, log_ids, position[len(own) :], asset_ids, own), *entries)
        seen = Sightings(log.position, log.when.first, log_rows.used & (log.count > 0))
    every_date = (*dates, log.when) if log else dates
    stand_in = _stand_in(every_date, visited, asset_rows.options.observed_from) if visited else None
    register = read_register(asset_rows, asset_ids, own, dates, seen, stand_in)
    asset_rows.refuse_if_unreadable()
    return register, log


def _stand_in(dates: Sequence[DateColumn], visited: Visited, observed_from: date | None) -> int:
    """A new year before every date of the input: no window starts earlier, and no real installation shares it."""
    days = [int(when.first.min(where=when.known, initial=NEVER)) for when in dates]
    earliest = min(*days, visited.first, to_day(observed_from or date.max))
    return max(new_year(to_date(earliest - 1).year), FIRST_DAY)


def _removals(register: Register, logged: Failures, end: int) -> Ints:
    """Each row's retirement date. One after `end` that a failure brought about is no plan, and is not used."""
    retired, endings = register.retired, register.endings
    removed = np.where(retired.first < end, retired.no_later_than(end), retired.day)
    row, day = logged.late
    removed[row[(removed[row] >= day) & (removed[row] <= day + DELAYS[2])]] = NEVER
    if endings:
        removed[endings.failed & (endings.when.first >= end)] = NEVER
    return removed


def _with_endings(records: Records, register: Register, endings: Endings) -> History:
    """Add the register's own failures. One that the log has too, on the day or shortly before, counts once."""
    used, when = register.rows.used, endings.when
    failed = (endings.failed & (when.last >= records.observed_from) & (when.first < records.as_of))[used]
    unlisted = (0, len(records.installed) - len(failed))  # earlier units
    failed, day = np.pad(failed, unlisted), np.pad(when.no_later_than(records.as_of - 1)[used], unlisted)
    day = np.clip(day, records.installed, None).clip(records.observed_from)
    last = records.last_failures(failed)
    logged = last[records.failed[last] >= day[records.failed_asset[last]] - max(DELAYS[3], records.vagueness)]
    ended = int(failed.sum())
    failed[records.failed_asset[logged]] = False
    added, repaired = np.flatnonzero(failed), records.failed_count.sum() - len(logged)
    if not ended + repaired:
        raise InputError(
            f"{register.rows.name}: no failures from {to_date(records.observed_from)} to {to_date(records.as_of)}. "
            "Check --observed-from and --as-of."
        )
    fatal = np.concatenate([logged, len(records.failed) + np.arange(len(added))])
    records = replace(
        records,
        failed_asset=np.concatenate([records.failed_asset, added]),
        failed=np.concatenate([records.failed, day[added]]),
        failed_count=np.concatenate([records.failed_count, np.ones(len(added))]),
    )
    if register.rows.options.on_failure == "repair":
        return dated_history(records, _NONE, "Failures were taken as repaired, as --on-failure repair says.")
    others = f" The log's other {repaired:,.0f} were taken as repaired; each kind has its own rate." if repaired else ""
    evidence = f"A failure was taken to end the life of the {counted(ended, 'unit')} with {endings.source}.{others}"
    return dated_history(records, fatal, evidence)


def _window(register: Register, log: Log | None, visited: Visited | None) -> tuple[int, int]:
    """The days from which and up to which failures count: as stated, or else as the dates suggest."""
    rows, options, today = register.rows, register.rows.options, to_day(date.today())
    start, end = (None if when is None else to_day(when) for when in (options.observed_from, options.as_of))
    first_installed = int(register.installed.day.min(where=rows.used, initial=NEVER))
    events = _events(register, log, today) if start is None or end is None else None
    if events is None:
        start, end = min(first_installed, today) if start is None else start, today if end is None else end
    else:
        when, counts = events
        # Quarters and fiscal years are not rounded to the calendar year.
        span = when.vagueness
        own_periods = span > 31 and (span < 365 or to_date(when.first.min()).month != 1)
        if end is None:
            end = _default_end(register, log, when, counts, today)
            end = min(end, int(when.last.max()) + 1) if own_periods and log else end
        if start is None:
            start = int(when.first.min()) if own_periods and log else default_start(when.first, counts, first_installed)
    if visited and options.as_of is None:
        failing = log or (register.endings and (register.endings.failed & rows.used).any())
        # Visits dated by this year reach to its end, but no log does yet.
        end = (
            _end_with_visits(log.rows if log else rows, start, end, min(visited.end, today)) if failing else visited.end
        )
    if start >= end and (log or register.endings):
        raise InputError(
            f"{(log.rows if log else rows).name}: the observation window, {to_date(start)} to {to_date(end)}, is "
            "empty, so it has no failures. Give an --observed-from that is earlier than --as-of."
        )
    return start, end


def _end_with_visits(rows: Rows, start: int, end: int, visits_end: int) -> int:
    """The end of the failures, or of the visits if that is a little later. Years with no log are not years of calm."""
    text = f"The failures in {rows.name} end by {to_date(end)}, and the visits by {to_date(visits_end)}."
    if end < visits_end <= end + _CLOSE:
        text += " The forecast starts at the later date, as if no unit had failed in between."
        remedy = f"If failures were not logged so far, give --as-of {to_date(end)}."
        rows.doubts.append(Doubt(text, remedy, (visits_end - start) / max(end - start, 1)))
        return visits_end
    if visits_end > end:
        rows.warnings.append(
            f"{text} The forecast starts at the earlier date, and later visits were left out. If the failures are "
            "complete to a later date, give it with --as-of."
        )
    elif visits_end < end - _CLOSE:
        rows.warnings.append(f"{text} The forecast starts at the later date, from old grades. Add any newer visits.")
    return end


def _events(register: Register, log: Log | None, today: int) -> tuple[DateColumn, Ints] | None:
    """The dates that show how far the records reach, and the events on each: a log's, or a lone register's ends."""
    rows, endings = log.rows if log else register.rows, register.endings
    if log:
        when, counts = log.when.take(rows.used), np.maximum(log.count[rows.used], 1)
        main = without_trickles(register, rows, when, counts, today)
        if not main.all():
            when, counts = when.take(main), counts[main]
    else:
        failing = endings is not None and bool((endings.failed & rows.used).any())
        when = (
            endings.when.take(endings.failed & rows.used) if endings and failing else register.retired.take(rows.used)
        )
        when = when.take(when.first <= today)
        counts = np.ones(len(when.day))
        if rows.layout is not LIVES or len(counts) < (1 if failing else _ENDS_FOR_A_WINDOW):
            return None
    main = without_strays(when.day, counts)
    if not main.all():
        strays = counted((~main).sum(), "stray date")
        rows.notes.append(f"The window was not stretched to {strays} far from the rest of the log.")
    return when.take(main), counts[main]


def _default_end(register: Register, log: Log | None, when: DateColumn, counts: Ints, today: int) -> int:
    days, used = (register.installed.day, register.retired.day), register.rows.used
    if log is None:  # a retirement that was only planned when the export was made does not date the export
        past = np.concatenate([day[used & (day <= today)] for day in days])
        main = past[without_strays(past, np.ones(len(past)))]
        latest = int(main.max(initial=FIRST_DAY))
    else:
        latest = max(int(day.max(where=used & (day <= today), initial=FIRST_DAY)) for day in days)
    end = default_end(when.last, counts, latest)
    if log is None:  # one export, which is no older than any date in it
        return min(max(end, latest + 1), today)
    if latest > end + 366:
        log.rows.warnings.append(
            f"The log ends by {to_date(end)} but the register runs to {to_date(latest)}. The forecast "
            "starts where the log ends; if the log is complete to a later date, give it with --as-of."
        )
    return end
