"""Each unit's own costs and consequence. A faulty value never takes a unit out of the fleet, nor passes in silence."""

import re

import numpy as np
import pyarrow.compute as pc

from fleetage.arrays import Floats, Ints, Mask
from fleetage.errors import InputError, counted, first_few
from fleetage.ingestion.doubts import Doubt
from fleetage.ingestion.roles import COSTS
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.cells import UNLABELLED, as_mask
from fleetage.ingestion.values.measures import measure_in
from fleetage.ingestion.values.money import different_currencies, read_money
from fleetage.ingestion.values.numbers import NumberText

_NEAR_ONE = 1.25  # a mean consequence within this factor of 1 leaves the cost of a failure about as it was given
_FEWEST_LOTS = 4


def read_costs(rows: Rows, units: Floats) -> dict[str, Floats]:
    """The used rows' values for each role that was named; NaN where there is none.

    `units` is how many units in service each row stands for. Only such rows are questioned: a plan buys no others.
    """
    units = np.where(rows.used, units, 0)
    return {role: _read_role(rows, role, units)[rows.used] for role in COSTS if rows.has(role)}


def warn_of_unequal_duplicates(rows: Rows, earlier: Ints, later: Ints) -> None:
    """Rows that are one unit's count once, whatever their costs."""
    for role in filter(rows.has, COSTS):
        text, unequal = rows.text(role), np.zeros(len(rows.used), bool)
        unequal[later] = as_mask(pc.not_equal(text.take(earlier), text.take(later)))
        if unequal.any():
            rows.warnings.append(
                f"{_where(rows, role, unequal)}: the unit has an earlier row with another value, which was taken. "
                "Keep one row for each unit."
            )


def _read_role(rows: Rows, role: str, units: Floats) -> Floats:
    standing = units > 0
    value, blank = _values(rows, role, standing)
    unreadable = np.isnan(value) & ~blank
    if role == "consequence":
        _refuse_words(rows, unreadable & standing)
    faults = {"not a number": unreadable, "negative": value < 0}
    if role == "cost_planned":
        faults["zero, and no replacement is free"] = value == 0
    faulty = np.any(list(faults.values()), axis=0)
    too_many = units[faulty].sum() > rows.options.max_unreadable * units.sum()
    for fault, found in faults.items():
        _report_fault(rows, role, fault, found & standing, bool(too_many))
    value = np.where(faulty, np.nan, value)
    if (free := (value == 0) & standing).any():
        rows.warnings.append(
            f"{_where(rows, role, free)}: zero was taken as written, so these {counted(units[free].sum(), 'unit')} "
            "fail at no cost, and replacing them saves nothing. If it means unknown, leave the cells blank."
        )
    _report_blanks(rows, role, units, blank)
    if role == "consequence":
        _report_mean(rows, value, units)
    else:
        _question_header(rows, role)
        _question_totals(rows, role, value, units)
    return value


def _values(rows: Rows, role: str, standing: Mask) -> tuple[Floats, Mask]:
    """Each row's number, and whether it is blank. Each stacked table has its own decimal mark."""
    text = rows.text(role)
    text = pc.if_else(rows.used & as_mask(pc.not_equal(pc.utf8_lower(text), UNLABELLED)), text, "")
    value, blank = np.full(len(text), np.nan), np.ones(len(text), bool)
    signs: list[str] = []
    for part, start in zip(rows.parts, rows.starts, strict=False):
        if role not in part.text:
            continue
        own, decimal = slice(start, start + len(part.lines)), rows.options.decimal
        if role == "consequence":
            numbers = NumberText(text[own], part.place(role)).resolve(decimal, "small", part.delimiter, ())
            value[own], blank[own] = numbers.value, numbers.blank
        else:
            money = read_money(text[own], part.place(role), decimal, part.delimiter)
            value[own], blank[own] = money.value, money.blank
            signs += [money.currencies[code] for code in np.unique(money.currency[standing[own]])]
    if len(currencies := different_currencies(signs)) > 1:
        raise InputError(f"{_place(rows, role)} mixes the currencies {first_few(currencies)}. Convert them to one.")
    return value, blank


def _place(rows: Rows, role: str) -> str:
    return next(part.place(role) for part in rows.parts if role in part.text)


def _where(rows: Rows, role: str, found: Mask) -> str:
    """The first of these rows, how many they are, and what they hold."""
    held = first_few(pc.unique(rows.text(role).filter(found)).to_pylist())
    more = f", and {counted(found.sum() - 1, 'more row')}" if found.sum() > 1 else ""
    return f"{rows.place(int(found.argmax()), role)}{more} ({held})"


def _default(role: str) -> str:
    return "a consequence of 1" if role == "consequence" else f"the cost from --{role.replace('_', '-')}"


def _refuse_words(rows: Rows, unreadable: Mask) -> None:
    """To take "High" as a blank would rank those units lowest."""
    words = unreadable & as_mask(pc.match_substring_regex(rows.text("consequence"), r"^[^#]*\pL"))
    if words.any():
        text = f"{_where(rows, 'consequence', words)}: a consequence multiplies the cost of a failure, so is a number."
        remedy = (
            "Add a column that says how many times the usual cost each class stands for, such as 0.5 for Low and 3 "
            "for High, and name that. Or name this one with --column assets.group=HEADER, and give each group its "
            "costs in a config file."
        )
        raise InputError(f"{text} {remedy}")


def _report_fault(rows: Rows, role: str, fault: str, found: Mask, too_many: bool) -> None:
    if not found.any():
        return
    text = f"{_where(rows, role, found)}: the {role} is {fault}."
    remedy = f"Correct the cells, or leave them blank to ask for {_default(role)}."
    if too_many:
        text += f" Over {rows.options.max_unreadable:.0%} of the units in service have a faulty value."
        rows.doubts.append(Doubt(text, f"{remedy} To take them as blank, raise --max-unreadable.", likely_wrong=True))
    else:
        rows.warnings.append(f"{text} These units stay in the fleet, with {_default(role)}. {remedy}")


def _report_blanks(rows: Rows, role: str, units: Floats, blank: Mask) -> None:
    lacking = units[blank].sum()
    if not lacking:
        return
    text = f"{_place(rows, role)} gives no {role} for {lacking:,.0f} of {counted(units.sum(), 'unit')} in service"
    if units[~blank].any():
        rows.notes.append(f"{text}. They take {_default(role)}.")
    else:
        rows.warnings.append(f"{text}, so all take {_default(role)}. Check that it is the right column.")


def _report_mean(rows: Rows, value: Floats, units: Floats) -> None:
    """A score from 1 to 10 is easily named as a consequence, and then makes every failure several times as dear."""
    given = ~np.isnan(value) & (units > 0)
    if not given.any():
        return
    mean, lacking = np.average(value[given], weights=units[given]), units[~given].sum()
    text = (
        f"{_place(rows, 'consequence')} multiplies the cost of a failure. It runs from {value[given].min():g} to "
        f"{value[given].max():g}, with a mean of {mean:,.3g} over the units in service that have one."
    )
    if 1 / _NEAR_ONE <= mean <= _NEAR_ONE:
        rows.notes.append(text)
        return
    if lacking:
        text += f" The other {counted(lacking, 'unit')} take 1, far {'below' if mean > 1 else 'above'} that mean."
    rows.warnings.append(
        f"{text} The cost that you give must be that of a failure with a consequence of 1. If it is that of an "
        "average failure, divide the column by its mean."
    )


def _question_header(rows: Rows, role: str) -> None:
    """Money is taken as written, for one whole unit, whatever the header says."""
    measures = {part.place(role): measure_in(part.headers[role]) for part in rows.parts if role in part.text}
    for place, measure in measures.items():
        if measure.per and measure.metres:
            rows.warnings.append(
                f"{place} seems to be a cost for a length, but was taken as that of the whole unit. "
                "Multiply it by each unit's length."
            )
        elif measure.scale != 1 or measure.metres == 1:  # beside money, "m" is a million
            rows.warnings.append(
                f"{place} has a scale in its header, but was taken as written. Give every other cost and budget on "
                "the same scale, or multiply the column out."
            )


def _question_totals(rows: Rows, role: str, value: Floats, units: Floats) -> None:
    """Where a row is a lot of units, a value that grows in step with the count is the lot's."""
    given = (value > 0) & (units > 0)
    if not (units[given] > 1).any():
        return
    cost, count = np.log(value[given]), np.log(units[given])
    in_step = given.sum() >= _FEWEST_LOTS and np.ptp(count) > 0 and np.std(cost - count) < np.std(cost) / 2
    named = any(re.search(r"(?i)total|gesamt|\bsum", part.headers.get(role, "")) for part in rows.parts)
    if in_step or named:
        sign = "it grows in step with the count" if in_step else "its header speaks of a total"
        rows.warnings.append(
            f"{_place(rows, role)} was taken as the cost of one unit, but {sign}. If it is for the whole row, "
            "divide it by the count."
        )
