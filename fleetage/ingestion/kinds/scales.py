"""Apply the scale that a header states to its column, and doubt what the header or the values leave open."""

import numpy as np

from fleetage.arrays import Floats
from fleetage.errors import first_few, quoted
from fleetage.fleet.history import History
from fleetage.ingestion.doubts import Choice, Doubt
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.measures import Measure, measure_in
from fleetage.ingestion.values.numbers import NumberColumn

_EXAMPLES = {
    "rate": '"Rate per unit-year" or "Rate per 1000 unit-years"',
    "exposure": '"Exposure (unit-years)" or "Exposure (1000 unit-years)"',
    "count": '"Count" or "Count (thousands)"',
    "failures": '"Failures" or "Failures (thousands)"',
    "size": '"Size" or "Length (km)"',
}
# Failures per unit-year outside these are more often a missed scale than a fact.
_RARE, _FREQUENT, _ABSURD = 2e-5, 1.0, 100.0


def _measures(rows: Rows, key: str) -> list[Measure]:
    return [measure_in(part.headers.get(key, "")) for part in rows.parts]


def _remedy(key: str) -> str:
    return f"State the scale in the header, as in {_EXAMPLES[key]}."


def stated(rows: Rows, key: str) -> Floats:
    """Each row's scale, by its header."""
    return np.asarray(rows.per_row([measure.scale for measure in _measures(rows, key)]), float)


def per_year(rows: Rows, key: str) -> Floats:
    """How many of each row's unit of time make a year."""
    for part, measure in zip(rows.parts, _measures(rows, key), strict=True):
        if measure.use:
            text = f"{part.place(key)} is measured in {quoted(measure.use)}, which are not years."
            rows.doubts.append(Doubt(text, f"Convert it to years. {_remedy(key)}", likely_wrong=True))
    return np.asarray(rows.per_row([measure.per_year for measure in _measures(rows, key)]), float)


def doubt_unread(rows: Rows, key: str, taken_as: str, remedy: str, choices: tuple[Choice, ...] = ()) -> None:
    for part, measure in zip(rows.parts, _measures(rows, key), strict=True):
        if measure.unread:
            text = (
                f"{part.place(key)}: {first_few(measure.unread)} in the header was not understood, and the column "
                f"was read as {taken_as}."
            )
            rows.doubts.append(Doubt(text, remedy, choices=choices))


def amounts(rows: Rows, key: str, column: NumberColumn) -> Floats:
    """A count, size or exposure, multiplied out."""
    measures = _measures(rows, key)
    if key != "size" or any(word[0].isdecimal() or not m.metres for m in measures[:1] for word in m.unread):
        doubt_unread(rows, key, "it stands", _remedy(key))
    if any(measure.percent for measure in measures) or column.percent[rows.used].any():
        text = f"{rows.name}: the {key} column holds percentages, which do not say how many there are."
        rows.doubts.append(
            Doubt(
                text,
                f"Name a column of amounts with --column {rows.source.side}.{key}=HEADER.",
                likely_wrong=key != "size",
            )
        )
        return column.value
    for part, measure in zip(rows.parts, measures, strict=True):
        if measure.scale != 1:
            rows.notes.append(f"{part.place(key)} was multiplied by {measure.scale:,.0f}, as its header says.")
    return column.value * stated(rows, key)


def rates(rows: Rows, rate: NumberColumn) -> Floats:
    """Failures per unit-year."""
    measures = _measures(rows, "rate")
    doubt_unread(rows, "rate", "if that were not there", _remedy("rate"))
    base, periods = stated(rows, "rate"), per_year(rows, "rate")
    if (base != periods).any():
        rows.notes.append(
            f"{rows.parts[0].place('rate')} was converted to failures per unit-year: multiplied by "
            f"{periods[0] / base[0]:.4g}."
        )
    # A cell with a percent sign is already divided by the hundred that its header repeats.
    repeats = rows.per_row([m.percent or (m.scale == 100 and not m.metres) for m in measures])
    return np.asarray(rate.value / np.where(rate.percent & repeats, base / 100, base) * periods)


def doubt_level(rows: Rows, fleet: History, failures: Floats, exposure: Floats) -> None:
    """Doubt a table of rates whose header states no scale, where its values suggest one."""
    key = "rate" if rows.has("rate") else "exposure"
    measure, place = _measures(rows, key)[0], rows.parts[0].place(key)
    units = float((fleet.assets.count * fleet.assets.size)[fleet.in_service].sum())
    if measure.scale != 1 or measure.metres or not units:
        return
    typical_size = units / fleet.assets.count[fleet.in_service].sum()
    rate = float(failures.sum() / exposure.sum())
    text = f"{place} gives {rate:,.3g} failures a year for each unit{' of size' * fleet.assets.sized}"
    if key == "exposure":
        years = float(exposure.sum()) / units
        text += f", from as much exposure as the fleet has in {years:,.3g} years. It may have a scale or another unit."
        if years < 0.1 and rate * typical_size > _FREQUENT / 2:
            rows.doubts.append(Doubt(text, _remedy(key), factor=1e-3))
        elif years > 200 and rate * typical_size < 2e-3 and not measure.time_unit:
            rows.doubts.append(Doubt(text, _remedy(key)))
    elif measure.per and rate < _ABSURD:
        return
    elif np.median(failures) > _FREQUENT and "%" not in rows.text(key)[0].as_py():
        absurd = rate >= _ABSURD and not measure.per
        rows.doubts.append(Doubt(f"{text}. It may be per 100 or per 1000.", _remedy(key), likely_wrong=absurd))
    elif rate * typical_size < _RARE and not measure.time_unit:
        rows.doubts.append(Doubt(f"{text}. It may be per hour or per day.", _remedy(key)))
