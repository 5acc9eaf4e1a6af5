"""Which columns join a log to its register, and a register that gives ages in place of dates."""

from dataclasses import replace
from datetime import date
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fleetage.errors import quoted
from fleetage.fleet.calendar import DAYS_PER_YEAR, to_day
from fleetage.fleet.limits import MAX_AGE
from fleetage.ingestion.doubts import Doubt, column_choice
from fleetage.ingestion.reshaping import key_headed, others, with_joined_ids, with_role
from fleetage.ingestion.roles import ASSET_ID, REGISTER, plain
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.cells import as_mask, clean_ids
from fleetage.ingestion.values.measures import PER_YEAR, time_unit_in

_SAMPLE = 2000


def settle_ids(register: Rows, log: Rows) -> None:
    """Choose among several columns of ids by which of them match, and add a second column where one is too few."""
    if len(register.parts) > 1 or len(log.parts) > 1:
        return
    _choose_columns(register, log)
    if "asset_id" not in {*register.source.columns, *log.source.columns}:
        _add_second_column(register, log)


def _id_columns(rows: Rows) -> list[str]:
    part = rows.parts[0]
    rivals = [key for key in others(part) if ASSET_ID.knows(part.headers[key])]
    return ["asset_id", *(() if "asset_id" in rows.source.columns else rivals)]


def _choose_columns(register: Rows, log: Rows) -> None:
    pairs, assets, failures = list(product(_id_columns(register), _id_columns(log))), register.parts[0], log.parts[0]
    if len(pairs) == 1:
        return

    def matching(own: str, logged: str) -> float:
        sample = clean_ids(failures.text[logged][:: max(len(log.used) // _SAMPLE, 1)])
        found = pc.and_(pc.is_in(sample, clean_ids(assets.text[own])), pc.not_equal(sample, ""))
        return float(as_mask(found).mean())

    share = {pair: matching(*pair) for pair in pairs}
    named_alike = {pair: plain(assets.headers[pair[0]]) == plain(failures.headers[pair[1]]) for pair in pairs}
    good = [pair for pair in pairs if share[pair] > max(0.5, max(share.values()) - 0.25)]
    # Row numbers under a vague header match anything, so the first choice gives way only to a clearly better one.
    if not good or (pairs[0] in good and (named_alike[pairs[0]] or not _has_rival(register))):
        return
    own, logged = max(good, key=lambda pair: (named_alike[pair], share[pair]))
    chosen, rivals = quoted(assets.headers[own]), [pair[0] for pair in good if pair[0] != own and pair[1] == logged]
    text = f"{register.name} was joined to its log on {chosen} and {quoted(failures.headers[logged])}, whose ids match."
    if rivals and not named_alike[own, logged]:
        choices = tuple(
            column_choice(quoted(assets.headers[k]), "assets", "asset_id", assets.headers[k]) for k in (own, *rivals)
        )
        remedy = "Say which with --column assets.asset_id=HEADER."
        register.doubts.append(
            Doubt(f"{text} Those of {quoted(assets.headers[rivals[0]])} do too.", remedy, choices=choices)
        )
    else:
        register.notes.append(text)
    for rows, key in ((register, own), (log, logged)):
        rows.parts[0] = rows.parts[0] if key == "asset_id" else with_role(rows.parts[0], key, "asset_id")


def _has_rival(register: Rows) -> bool:
    """Whether another header has as good a claim to be the id as the one that was taken."""
    part = register.parts[0]

    def rank(key: str) -> int:
        return next((i for i, tier in enumerate(ASSET_ID.tiers) if plain(part.headers[key]) in tier), -1)

    return any(rank(key) == rank("asset_id") for key in _id_columns(register)[1:])


def _add_second_column(register: Rows, log: Rows) -> None:
    """Bay 1 is in every substation: where ids repeat, a column that both files have may tell them apart."""
    assets, failures = register.parts[0], log.parts[0]
    keys = [key for key in assets.text if key == "group" or key in others(assets)]
    shared = [
        (key, logged) for key in keys if (logged := key_headed(failures, assets.headers[key])) in others(failures)
    ]
    if not shared or len(pc.unique(assets.text["asset_id"])) > 0.8 * len(register.used):
        return
    for own, logged in shared:
        assert logged is not None
        joined, joined_log = with_joined_ids(assets, [own]), with_joined_ids(failures, [logged])
        ids = joined.text["asset_id"]
        distinct = len(pc.unique(ids)) > 0.95 * len(ids) > len(pc.unique(assets.text[own])) * 1.5
        if distinct and as_mask(pc.is_in(joined_log.text["asset_id"], ids)).mean() > 0.9:
            register.parts[0], log.parts[0] = joined, joined_log
            register.notes.append(f"Ids repeat in {register.name}, so a unit is known by {joined.headers['asset_id']}.")
            return


def date_ages(rows: Rows, as_of: date) -> None:
    """Turn a register's ages on this day into installation dates. A whole age stands for the year that follows it."""
    (column,) = rows.numbers({"age": "any"})
    unit = rows.options.time_unit or time_unit_in(rows.parts[0].headers["age"]) or "years"
    value = column.value
    whole = bool((value == np.round(value))[rows.used & np.isfinite(value)].all())
    age = (value + whole / 2) / PER_YEAR[unit]
    rows.refuse(age > MAX_AGE / 2, "age", "is too high for an age in years. Give its unit, as in --time-unit months.")
    known = (age >= 0) & (age <= MAX_AGE / 2)
    days = (to_day(as_of) - np.ceil(np.where(known, age, 0) * DAYS_PER_YEAR)).astype("datetime64[D]")
    by_year = whole and unit == "years" and (as_of.month, as_of.day) == (1, 1)
    dates = pa.array((days.astype("datetime64[Y]") if by_year else days).astype(str), pa.string())
    text = pc.if_else(
        known, dates, pc.if_else(column.blank, "", pc.binary_join_element_wise("age", rows.text("age"), " "))
    )
    for i, (part, start) in enumerate(zip(rows.parts, rows.starts, strict=False)):
        installed = {"asset_id": part.text["asset_id"], "installed": text[start : start + len(part.lines)]}
        headers = part.headers | {"installed": part.headers["age"]}
        rows.parts[i] = replace(part, layout=REGISTER, text=installed | part.text, headers=headers)
    rows.notes.append(f"{rows.name} gives ages, taken as those on {as_of}. If they are of another day, give --as-of.")
