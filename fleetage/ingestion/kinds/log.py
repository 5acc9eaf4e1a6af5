"""The failure log, joined to the register within the observation window."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fleetage.arrays import Floats, Ints
from fleetage.errors import InputError, counted, first_few
from fleetage.fleet.calendar import FIRST_DAY, NEVER
from fleetage.ingestion.kinds.register import Register
from fleetage.ingestion.roles import MONTHLY_LOG, plain
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.cells import as_mask
from fleetage.ingestion.values.date_forms import MONTHS
from fleetage.ingestion.values.dates import BLANK, UNREADABLE, DateColumn


@dataclass(frozen=True)
class Log:
    """Every row of the log. `position` numbers its ids as the register's are numbered."""

    rows: Rows
    ids: pa.Array
    position: Ints
    when: DateColumn
    count: Floats


@dataclass(frozen=True)
class Failures:
    """Each usable failure's row of the register, its day and its count.

    `early` and `late` have the rows and days of the failures before and after the window.
    """

    row: Ints
    day: Ints
    count: Floats
    early: tuple[Ints, Ints]
    late: tuple[Ints, Ints]


def read_log(rows: Rows) -> tuple[DateColumn, Floats]:
    for part in rows.parts:
        if part.layout is MONTHLY_LOG:
            _add_month_column(part.text, part.headers)
    (when,) = rows.dates("date")
    rows.drop(as_mask(pc.equal(rows.text("asset_id"), "")), "no asset id", "date", unreadable=True)
    rows.drop(when.day == BLANK, "no failure date", "date", unreadable=True)
    rows.drop(when.day == UNREADABLE, "unreadable failure date", "date", unreadable=True)
    count = np.ones(len(rows.used))
    if rows.has("count"):
        (column,) = rows.numbers({"count": "whole"})
        count = np.where(rows.per_row(["count" in part.text for part in rows.parts]), column.value, 1.0)
        rows.drop(column.blank & np.isnan(count), "no count", "count")
        whole = (count >= 0) & (count == np.round(count))
        rows.drop(~whole, "count is not a whole number of failures", "count", unreadable=True)
    rows.refuse_if_unreadable()
    if not count[rows.used].any():
        raise _no_failures(rows)
    return when, count


def _add_month_column(text: dict[str, pa.Array], headers: dict[str, str]) -> None:
    """Join a year and a month column. A month that already has its year stands alone."""
    cells = zip(text["year"].to_pylist(), text["month"].to_pylist(), strict=True)
    joined = []
    for year, month in cells:
        alone = len(month.removesuffix(".0")) <= 2 or plain(month) in MONTHS
        joined.append(f"{year.removesuffix('.0')}-{month.removesuffix('.0')}".strip("-") if alone else month)
    text["date"], headers["date"] = pa.array(joined, pa.string()), f"{headers['year']} + {headers['month']}"


def _no_failures(rows: Rows) -> InputError:
    why = f" (rows left out: {rows.reasons()})" if rows.exclusions else ""
    return InputError(
        f"{rows.name}: no failures to fit a rate to{why}. Check --observed-from, --as-of and the ids, "
        "or give a longer log."
    )


def join_log(register: Register, log: Log, start: int, end: int) -> Failures:
    rows, when = log.rows, log.when
    rows.drop(when.last < start, "before observed_from", "date")
    # Exposure ends as the day of as_of begins, so that day's failures belong to the forecast.
    rows.drop(when.first >= end, "on or after as_of", "date")
    unknown = log.position > register.position.max()
    _check_join(register, log, unknown)
    rows.drop(unknown, "unknown asset: the id is not in the register", "asset_id")
    row = _life_of(register, log)
    rows.drop(row < 0, "its asset was left out of the register", "asset_id")
    installed, retired = register.installed.take(row), register.retired.take(row)
    if rows.options.on_failure == "replace":
        _drop_failures_of_earlier_lives(log, installed)
    rows.drop(when.last < installed.first, "before the asset was installed", "date")
    rows.drop(when.first > retired.last, "after the asset was retired", "date")
    rows.drop(retired.day < start, "after the asset was retired", "date")
    kept = rows.used & (log.count > 0)
    if not kept.any() and not register.endings:
        raise _no_failures(rows)
    _mention_repeats(log, row)

    # A failure in the year of an installation known only by that year came after it: at half the
    # time since the year began, on average.
    day = np.where(when.day < installed.day, installed.day + np.abs(when.day - installed.first) // 2, when.day)
    day = np.clip(day, np.maximum(installed.day, start), np.minimum(retired.day, end))
    placed = (row >= 0) & when.known & (log.count > 0) & (when.day >= installed.day)
    early, late = placed & (when.last < start), placed & (when.first >= end)
    return Failures(row[kept], day[kept], log.count[kept], (row[early], when.day[early]), (row[late], when.day[late]))


def _drop_failures_of_earlier_lives(log: Log, installed: DateColumn) -> None:
    """Where the register's date was moved to the last replacement, the lives before it have no known start."""
    rows, when = log.rows, log.when
    earlier = (when.last < installed.first) | ((when.day == installed.day) & (when.first == when.last))
    total = rows.used.sum()
    if lost := rows.drop(earlier, "before the asset was installed: it ended an earlier life", "date"):
        rows.warnings.append(
            f"{rows.name}: {counted(lost, 'failure')} ({lost / total:.0%}) ended lives that came before the "
            "register's installation dates, and were left out, so the rates are too low. For --on-failure replace, "
            "give the date on which each id was first installed."
        )


def _life_of(register: Register, log: Log) -> Ints:
    """The register's row for each failure, or -1. Of successive lives, the one in service that day."""
    used = np.flatnonzero(register.rows.used)
    position = register.position[used]
    row_at = np.full(max(register.position.max(), log.position.max()) + 1, -1)
    row_at[position] = used
    row = row_at[log.position]
    several = np.bincount(position, minlength=len(row_at)) > 1
    if several.any():
        lives, asks = used[several[position]], np.flatnonzero(several[log.position] & log.rows.used)
        span = 2 * (NEVER - FIRST_DAY)
        keys = register.position[lives].astype(int) * span + register.installed.first[lives] - FIRST_DAY
        order = np.argsort(keys)
        lives, keys = lives[order], keys[order]
        base = log.position[asks].astype(int) * span
        earliest = np.searchsorted(keys, base)
        life = np.maximum(np.searchsorted(keys, base + log.when.day[asks] - FIRST_DAY, side="right") - 1, earliest)
        # A failure on the day of a replacement is the old unit's.
        life -= (life > earliest) & (register.retired.day[lives[life - 1]] >= log.when.day[asks])
        row[asks] = lives[life]
    return row


def _check_join(register: Register, log: Log, unknown: Ints) -> None:
    strays, total = unknown & log.rows.used, int(log.rows.used.sum())
    if not strays.any():
        return
    examples = pc.unique(log.ids.filter(strays))[:1000]

    def loose(ids: pa.Array) -> pa.Array:
        return pc.utf8_ltrim(pc.replace_substring(pc.utf8_upper(ids), " ", ""), "0")

    known = register.ids[:200_000]
    near = pc.sum(pc.is_in(loose(examples), loose(known))).as_py()
    hint = " Some would match but for leading zeros, case or spaces." if near else ""
    found = (
        f"{log.rows.name}: {strays.sum():,} of {total:,} failures have an id that is not in "
        f"{register.rows.name}. The log has {first_few(examples[:3].to_pylist())}; the register has "
        f"{first_few(known.filter(register.rows.used[: len(known)])[:3].to_pylist())}.{hint}"
    )
    if strays.sum() > total * max(0.5, log.rows.options.max_unreadable):
        raise InputError(
            f"{found} Export both with the same ids, as text, or choose the id columns with "
            "--column assets.asset_id=HEADER and --column failures.asset_id=HEADER."
        )
    if near:
        log.rows.warnings.append(f"{found} They were left out.")


def _mention_repeats(log: Log, row: Ints) -> None:
    dated = log.rows.used & (log.count > 0) & (log.when.first == log.when.last)
    keys = row[dated].astype(int) * (NEVER - FIRST_DAY) + log.when.day[dated]
    repeats = int((np.diff(np.sort(keys)) == 0).sum())
    if repeats:
        overlap = " Check that the logs do not overlap." if len(log.rows.parts) > 1 else ""
        log.rows.warnings.append(
            f"Same-day repeats on one asset: {counted(repeats, 'failure')}. They were kept; "
            f"if they are double entries, remove them from the log.{overlap}"
        )
