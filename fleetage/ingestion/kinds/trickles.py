"""Orders dated ahead and late reports: the thin ends of a log, which must not stretch its window."""

import numpy as np

from fleetage.arrays import Floats, Ints, Mask
from fleetage.errors import counted
from fleetage.fleet.calendar import to_date
from fleetage.ingestion.doubts import Choice, Doubt
from fleetage.ingestion.kinds.register import Register
from fleetage.ingestion.kinds.window import main_run_end, without_strays
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.dates import DateColumn

_RUN_IN = 7 * 365


def without_trickles(register: Register, rows: Rows, when: DateColumn, counts: Floats, today: int) -> Mask:
    """The entries that show what the log covers. An end that a flag states is left as it is."""
    main: Mask = when.first <= today
    if rows.options.as_of or not main.any():
        main = np.ones(len(counts), bool)
    if ahead := int((~main).sum()):
        text = f"{rows.name}: {counted(ahead, 'row')} dated after today cannot be failures, and were left out."
        remedy = "If they are planned work, the past may hold some too: use only the faults with --keep."
        rows.doubts.append(Doubt(text, remedy, 1 - ahead / len(main)))
    if (when.last - when.first).max() > 31:
        return main

    def fleet_on(day: float, age: int = 0) -> int:
        return int((register.rows.used & (register.installed.day <= day - age) & (register.retired.day > day)).sum())

    run = main.copy()
    run[main] = without_strays(when.day[main], counts[main])
    days, weights = when.day[run].astype(int), counts[run]
    if rows.options.as_of is None:
        # Entries that run on past today show that the thin end reaches at least that far.
        edge = max(int(days.max()), today if ahead and when.day[~main].min() - days.max() <= 366 else int(days.min()))
        if (last := main_run_end(days, weights, edge, fleet_on)) is not None and last < days.max():
            rows.doubts.append(_thin_end(rows, days, weights, days > last, last, "as_of"))
            main &= when.day <= last
    if rows.options.observed_from is None:
        # New units may simply not have begun to fail.
        first = main_run_end(-days, weights, -int(days.min()), lambda day: fleet_on(-day, _RUN_IN))
        if first is not None:
            rows.doubts.append(_thin_end(rows, days, weights, days < -first, -first, "observed_from"))
            main &= when.day >= -first
    return main


def _thin_end(rows: Rows, days: Ints, counts: Floats, thin: Mask, cut: int, setting: str) -> Doubt:
    late = setting == "as_of"
    whole = to_date(days.max() + 1 if late else days.min())
    text = (
        f"{rows.name}: {'after' if late else 'before'} {to_date(cut)} the log holds only a trickle of "
        f"{counted(counts[thin].sum(), 'failure')}, as {'orders dated ahead' if late else 'late reports'} would "
        "leave. The window was not stretched to them."
    )
    remedy = f"If the log is complete there, give --{setting.replace('_', '-')} {whole}."
    factor = counts.sum() / np.ptp(days) / (counts[~thin].sum() / np.ptp(days[~thin]))
    choices = (
        Choice(f"The log {'ends' if late else 'begins'} on {to_date(cut)}", {setting: to_date(cut + late)}),
        Choice(f"It is complete {'up to' if late else 'from'} {whole}", {setting: whole}),
    )
    return Doubt(text, remedy, float(factor), choices=choices)
