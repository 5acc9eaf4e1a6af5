"""Whether the units are in service that the register's dates say are: its statuses and the log may say otherwise."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pyarrow.compute as pc
from scipy.special import pdtr

from fleetage.arrays import Ints, Mask
from fleetage.errors import InputError, counted, first_few, quoted
from fleetage.fleet.calendar import DAYS_PER_YEAR, NEVER, to_day
from fleetage.ingestion.doubts import Choice, Doubt, column_choice
from fleetage.ingestion.kinds.stand_ins import place_of
from fleetage.ingestion.roles import OUT_OF_SERVICE, RETIRED, mentions, plain, stem
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.cells import distinct
from fleetage.ingestion.values.dates import DateColumn

_GONE_WORDS = """out_of_service not_in_service oos retired scrapped removed disposed decommissioned abandoned inactive
    sold dismantled demolished withdrawn deleted written_off verschrottet ausgebaut demontiert stillgelegt außer_betrieb
    hors_service baja de_baja fuera_de_servicio retirado inactivo fora_de_serviço desativado inativo fuori_servizio
    dismesso buiten_bedrijf buiten_gebruik verwijderd gesloopt ur_drift skrotad avvecklad"""
_GONE = frozenset(plain(word) for word in _GONE_WORDS.split())
_STATUS_HEADERS = ("status", "state", "stato", "estado", "situa", "lifecycle", "activ", "aktiv", "inservice", "inuse")
_MOST_STATUSES = 30
_LATE_REPORT = 92  # days by which a last failure may be logged after the retirement


@dataclass(frozen=True)
class Sightings:
    """A failure shows that its unit was in service. `position` and `day` of the log's rows; `real` are failures."""

    position: Ints
    day: Ints
    real: Mask


def settle_vague_retirement(
    rows: Rows, installed: DateColumn, retired: DateColumn, position: Ints, seen: Sightings | None
) -> DateColumn:
    """A header such as End Date may be that of a warranty or a lease. Blank the column if failures follow it."""
    headers = {part.headers["retired"] for part in rows.parts if "retired" in part.text}
    if len(headers) != 1 or "retired" in rows.source.columns:
        return retired
    (header,) = headers
    dated = rows.used & retired.known & installed.known
    if {plain(header), stem(header)} & RETIRED.names or not dated.any():
        return retired
    after, before, due = _failures_around(installed, retired, dated, position, seen) if seen else (0, 0, 0.0)
    past = (dated & (retired.day <= to_day(rows.options.as_of or date.today()))).sum()
    share = float(past / rows.used.sum())
    take = column_choice(f"{quoted(header)} is the retirement date", "assets", "retired", header)
    leave = column_choice(f"{quoted(header)} is something else", "assets", "retired", "")
    place = place_of(rows, "retired")
    if after >= 3 and after >= 0.1 * (after + before) and after >= due / 4:
        text = f"{place} was not taken for the retirement date: {counted(after, 'failure')} came after it."
        remedy = f"If it is one, add --column assets.retired={quoted(header)}; if not, --column assets.retired=."
        rows.doubts.append(Doubt(text, remedy, 1 - share, choices=(leave, take)))
        _set_aside(rows, header)
        return retired.blanked(np.ones(len(dated), bool))
    sign = f"{counted(after, 'failure')} came after it" if after >= max(3, 0.05 * before) else None
    if not (due >= 5 and after < due / 10):  # unless the failures do stop there
        sign = _fixed_term(installed.day[dated], retired.day[dated]) or sign
    if sign:
        text = f"{place} was taken for the retirement date, but {sign}, as with the end of a warranty or a book life."
        remedy = f"If it is none, add --column assets.retired=; if it is, --column assets.retired={quoted(header)}."
        rows.doubts.append(Doubt(text, remedy, 1 / (1 - share) if 0.02 < share < 1 else None, choices=(leave, take)))
    return retired


def _failures_around(
    installed: DateColumn, retired: DateColumn, dated: Mask, position: Ints, seen: Sightings
) -> tuple[int, int, float]:
    """The failures of the dated units after and before their dates, and those due after at the fleet's pace."""
    only_life = np.flatnonzero(dated & (np.bincount(position)[position] == 1))
    end = np.full(max(position.max(), seen.position.max()) + 1, NEVER)
    end[position[only_life]] = retired.last[only_life] + _LATE_REPORT
    day, ends = seen.day[seen.real], end[seen.position[seen.real]]
    after = int((day > ends).sum())
    first, last = int(day.min()), int(day.max())
    began = installed.day.clip(first, last)
    beyond = (last - end[position[only_life]].clip(began[only_life], last)).sum()
    within = (last - began[installed.known]).sum() - beyond
    return after, int((ends < NEVER).sum()) - after, float((len(day) - after) * beyond / max(within, 1))


def _fixed_term(installed: Ints, retired: Ints) -> str | None:
    """Words for it, where nearly all the lives last one of a few whole numbers of years."""
    years = (retired - installed) / DAYS_PER_YEAR
    whole = np.round(years)
    terms, units = np.unique(whole[np.abs(years - whole) < 0.1], return_counts=True)
    if np.sort(units)[-3:].sum() < max(0.9 * len(years), 10) or len(np.unique(installed)) < 5:
        return None
    return f"it lies a fixed time after installation ({counted(terms[units.argmax()], 'year')} for most units)"


def _set_aside(rows: Rows, header: str) -> None:
    for part in rows.parts:
        part.text.pop("retired", None)
    rows.parts = [
        replace(part, unused=(*part.unused, header)) if part.headers.pop("retired", None) else part
        for part in rows.parts
    ]


def check_statuses(
    rows: Rows, installed: DateColumn, retired: DateColumn, position: Ints, seen: Sightings | None
) -> None:
    """A sheet or a status may say that units are gone. Without a date they would be forecast as in service."""
    for part in rows.parts if len(rows.parts) > 1 else ():
        if not {"retired", "failed"} & set(part.text) and mentions(part.name.rpartition("[")[2], OUT_OF_SERVICE):
            raise InputError(
                f"{part.name} seems to list retired units, but has no retirement date, so they would count as in "
                'service. Head its date column "Retired", or leave it out.'
            )
    undated = rows.used & (retired.day == NEVER)
    for key, header, is_status in _status_columns(rows) if undated.any() else ():
        values, codes = distinct(rows.text(key))
        said = np.array([_says_gone(value, is_status) for value in values])
        signs = {"": said}
        if is_status and len(values) <= _MOST_STATUSES:
            signs[" Elsewhere that status goes with a retirement date."] = _goes_with_dates(rows, codes, retired)
            if seen:
                silent = _stopped_failing(codes, undated, installed.day, position, seen)
                signs[" Units of that status have all but stopped failing."] = silent
        units = np.bincount(codes[undated], minlength=len(values))
        gone = np.any(list(signs.values()), axis=0) & (units > 0)
        if gone.any():
            why = "".join(words for words, shown in signs.items() if (shown & gone & ~said).any())
            rows.doubts.append(_status_doubt(rows, key, header, values, codes, undated, gone, why))
            return


def _status_columns(rows: Rows) -> Iterator[tuple[str, str, bool]]:
    """The key and header of each column that may hold a status, and whether its header says that it does."""
    settled = {plain(header) for header in rows.source.keep}
    headers = {key: header for part in rows.parts for key, header in part.headers.items()}
    for key, header in sorted(headers.items(), key=lambda item: item[0] != "status"):
        if plain(header) in settled:
            continue
        if key == "status":
            yield key, header, True
        elif key.startswith("other:") and len(pc.unique(rows.text(key)[:2000])) <= _MOST_STATUSES:
            yield key, header, mentions(header, _STATUS_HEADERS)


def _says_gone(value: str, is_status: bool) -> bool:
    if plain(value) in _GONE:
        return True
    if not is_status or re.match(r"(?i)(not|non|nicht|to be)\b", value):
        return False
    return mentions(value, (*OUT_OF_SERVICE, "out of service"))


def _goes_with_dates(rows: Rows, codes: Ints, retired: DateColumn) -> Mask:
    """The values that often stand beside a past retirement, where the commonest undated value hardly ever does."""
    units = np.bincount(codes, rows.used)
    dated = np.bincount(codes, rows.used & (retired.day <= to_day(date.today())))
    usual = np.argmax(np.where(dated <= 0.02 * units, units, -1))
    found: Mask = (dated >= np.maximum(3, 0.3 * units)) & (dated[usual] <= 0.02 * units[usual]) & (units[usual] > 0)
    return found


def _stopped_failing(codes: Ints, undated: Mask, installed: Ints, position: Ints, seen: Sightings) -> Mask:
    """The values whose units have far fewer failures in the last third of the log than others of their age."""
    day = seen.day[seen.real]
    since = np.quantile(day, 2 / 3)
    failures = np.bincount(seen.position[seen.real][day >= since], minlength=position.max() + 1)[position]
    watched, values = undated & (installed < since), codes.max() + 1
    if not watched.any():
        return np.zeros(values, bool)
    codes, failures, decade = codes[watched], failures[watched], installed[watched] // 3653
    decade -= decade.min()
    found = np.bincount(codes, failures, values)
    usual = codes == found.argmax()
    units = np.bincount(decade[usual])
    held = np.flatnonzero(units)
    if not len(held):
        return np.zeros(values, bool)
    rate = np.bincount(decade[usual], failures[usual])[held] / units[held]
    due = np.bincount(codes, np.interp(decade, held, rate), values)
    silent: Mask = (found < 0.15 * due) & (pdtr(found, due) < 1e-3)
    return silent


def _status_doubt(
    rows: Rows, key: str, header: str, values: list[str], codes: Ints, undated: Mask, gone: Mask, why: str
) -> Doubt:
    doubtful = np.flatnonzero(undated & gone[codes])
    share = len(doubtful) / undated.sum()
    present = np.bincount(codes[rows.used], minlength=len(values)) > 0
    others = [values[code] for code in np.flatnonzero(present & ~gone)]
    text = (
        f"{place_of(rows, key)}: {counted(len(doubtful), 'unit')} with a status such as "
        f"{first_few([values[code] for code in np.flatnonzero(gone)])} and no retirement date will be forecast as "
        f"in service ({share:.0%} of the fleet).{why}"
    )
    flags = " ".join(f"--keep {quoted(f'assets.{header}={value}')}" for value in others[:3]) + " ..." * (
        len(others) > 3
    )
    remedy = f"If they have gone, give their dates{f', or use only the others with {flags}' if others else ''}."
    keep = Choice("They have gone: use only the others", {"assets": {"keep": {header: others}}})
    choices = (keep, Choice("They are in service")) if others else ()
    return Doubt(text, remedy, 1 - share, choices=choices)
