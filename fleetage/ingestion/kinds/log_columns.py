"""What a log's other columns may mean: a count under an unknown header, and work that is no failure."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fleetage.arrays import Floats, Ints, Mask
from fleetage.errors import first_few, quoted
from fleetage.ingestion.doubts import Choice, Doubt, column_choice
from fleetage.ingestion.reshaping import MELTED, others, with_role
from fleetage.ingestion.roles import FAILURES, LOG, mentions, plain
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.tables import Part
from fleetage.ingestion.values.cells import as_mask, distinct
from fleetage.ingestion.values.events import FAILED, NOT_GIVEN, SURVIVED, read_events

_MOST_KINDS = 15
_PLANNED_CODES = {"pm", "pdm", "insp", "cal", "can", "pm02", "pm03", "test", "po", "fu", "service", "maintenance"}
_PLANNED = (
    *("preventi", "preventie", "vorbeug", "forebygg", "inspe", "ispezion", "scheduled", "planned", "programad"),
    *("programmat", "geplan", "planerad", "routine", "wartung", "calibrat", "overhaul", "cancel", "annul", "storn"),
    *("duplicate", "falsealarm", "nofaultfound", "void", "rejected", "annualservice", "servicing", "periodic"),
)
_UNPLANNED = ("unplanned", "unscheduled", "ungeplan", "ongepland", "oplanerad", "noprogramad", "nonprogrammat")
_FAILURE_CODES, _FAILURE_WORK = {"cm", "em", "pm01"}, ("correcti", "emergen", "breakdown", "fail", "fault", *_UNPLANNED)
_OTHER_MATTERS = ("detect", "found", "discover", "cause", "priorit", "urgency", "severity", "crew", "team", "depart")
_WORK_HEADERS = (
    *("worktype", "ordertype", "wotype", "jobtype", "activitytype", "maintenancetype", "notificationtype"),
    *(
        "typeofwork",
        "auart",
        "qmart",
        "auftragsart",
        "meldungsart",
        "tipodeorden",
        "tipodetrabajo",
        "tipointervento",
        "arbetstyp",
    ),
)


def question_log(rows: Rows) -> None:
    """Settle or doubt the count, and doubt rows that are no failures."""
    for i, start in enumerate(rows.starts[:-1]):
        used = rows.used[start : start + len(rows.parts[i].lines)]
        if used.any() and (others(rows.parts[i]) or "count" in rows.parts[i].text):
            if "count" not in rows.source.columns:
                _question_count(rows, i, used)
            rows.doubts += filter(None, (_planned_work(rows.parts[i], key, used) for key in others(rows.parts[i])))


def _small_counts(column: pa.Array) -> Floats | None:
    """The column as numbers, if it could count failures: whole, mostly small, and not all alike."""
    if not as_mask(pc.match_substring_regex(column[:500], r"^(\d{1,3}([.,]0+)?)?$")).all():
        return None
    values, codes = distinct(column)
    digits = [value.replace(",", ".").partition(".")[0] or "0" for value in values]
    if len(values) < 2 or not all(value.isascii() and value.isdecimal() and len(value) < 5 for value in digits):
        return None
    counts: Floats = np.array(digits, float)[codes]
    return counts if np.median(counts) < 20 else None


def _is_by_period(part: Part, used: Mask) -> bool:
    """Whether many units share each date, and hardly any has two rows on one: a table of periods, not of events."""
    keys = [key for key in ("date", "year", "month") if key in part.text]
    when = pc.binary_join_element_wise(*(part.text[key].filter(used) for key in keys), "|")
    if part.layout is LOG and len(pc.unique(when)) > len(when) / 5:
        return False
    pairs = pc.binary_join_element_wise(part.text["asset_id"].filter(used), when, "|")
    return bool(len(pc.unique(pairs)) > 0.98 * len(pairs))


def _question_count(rows: Rows, i: int, used: Mask) -> None:
    part = rows.parts[i]
    choices: tuple[Choice, ...]
    if "count" in part.text:
        header = part.headers["count"]
        sure = FAILURES.knows(header) and plain(header) not in ("anzahl", "nombre")
        counts = None if sure or header in MELTED else _small_counts(part.text["count"].filter(used))
        if counts is not None and counts.any() and not _is_by_period(part, used):
            text = f"{part.place('count')} was taken to count failures, but each row is one event: it may count parts."
            choices = (column_choice("Each row is one failure", "failures", "count", ""),)
            choices += (column_choice("It counts failures", "failures", "count", header),)
            remedy = f"Say which with --column failures.count= or --column failures.count={header}."
            rows.doubts.append(Doubt(text, remedy, len(counts) / counts.sum(), choices=choices))
        return
    numbers = {key: _small_counts(part.text[key].filter(used)) for key in others(part)}
    found = {
        key: counts for key, counts in numbers.items() if counts is not None and counts.any() and counts.min() <= 1
    }
    if not found or not _is_by_period(part, used):
        return
    choices = (
        *(column_choice(f"{quoted(part.headers[k])} counts them", "failures", "count", part.headers[k]) for k in found),
    )
    choices += (column_choice("Each row is one failure", "failures", "count", ""),)
    key = max(found, key=lambda key: (found[key] == 0).mean())
    mean, header = float(found[key].mean()), part.headers[key]
    text = f"{part.name} has one row for each unit and period, so {quoted(header)}"
    # Nobody lists every unit in every period unless a column says how often it failed.
    has_zeros = (found[key] == 0).mean() > 0.1
    if has_zeros and len(found) == 1:
        rows.parts[i] = with_role(part, key, "count")
        remedy = f"Confirm it with --column failures.count={header}, or deny it with --column failures.count=."
        rows.doubts.append(Doubt(f"{text} was taken to count its failures.", remedy, 1 / mean, choices=choices))
    else:
        remedy = f"If so, add --column failures.count={header}; if not, --column failures.count=."
        rows.doubts.append(Doubt(f"{text} may count its failures.", remedy, mean, has_zeros, choices))


def _planned_work(part: Part, key: str, used: Mask) -> Doubt | None:
    """Rows of a kind that is named like planned work, or that every unit has about equally often."""
    if len(pc.unique(part.text[key][:5000])) > _MOST_KINDS:
        return None
    values, kind = distinct(part.text[key].filter(used))
    if not 1 < len(values) <= _MOST_KINDS:
        return None
    unit = part.text["asset_id"].filter(used).dictionary_encode().indices.to_numpy()
    named = _named_as_planned(part.headers[key], values)
    regular = np.array([_is_regular(np.bincount(unit[kind == i])) for i in range(len(values))])
    # In a table of periods every unit has equally many rows, whatever their kind.
    regular &= regular.any() and not regular.all() and not ("count" in part.text and _is_by_period(part, used))
    planned, share = named | regular, np.bincount(kind) / len(kind)
    header, listed = part.headers[key], first_few([values[i] for i in np.argsort(-share)], 8)
    everything = Choice("They are all failures", {"failures": {"keep": {header: values}}})
    if planned.any() and not planned.all():
        kept = [value for value, out in zip(values, planned, strict=True) if not out]
        text = (
            f"{part.place(key)}: {share[planned].sum():.0%} of the rows are "
            f"{first_few(np.array(values)[planned].tolist(), 5)}, "
            "which looks like planned or cancelled work, and were counted as failures."
        )
        remedy = f"Name each value that is a failure, as in --keep {quoted(f'failures.{header}={kept[0]}')}."
        choices = (
            Choice(f"Only {first_few(kept, 5)} are failures", {"failures": {"keep": {header: kept}}}),
            everything,
        )
        return Doubt(text, remedy, float(share[~planned].sum()), bool((named & regular).any()), choices)
    if mentions(header, _WORK_HEADERS) and not all(
        mentions(value, _FAILURE_WORK) or plain(value) in _FAILURE_CODES for value in values
    ):
        text = f"{part.place(key)} holds kinds of work ({listed}), and all were counted as failures."
        remedy = f"Name each that is one with --keep {quoted(f'failures.{header}=VALUE')}."
        each = (Choice(f"Only {quoted(value)} is", {"failures": {"keep": {header: [value]}}}) for value in values)
        return Doubt(text, remedy, choices=(everything, *each))
    return None


def _named_as_planned(header: str, values: list[str]) -> Mask:
    """The values that say so themselves, or that answer a header such as "Planned" or "Forced outage"."""
    answers = read_events(pa.array(values, pa.string())).meaning
    if np.isin(answers, (FAILED, SURVIVED, NOT_GIVEN)).all() and not mentions(header, _OTHER_MATTERS):
        if _is_planned(header):
            return np.asarray(answers == FAILED)
        if mentions(header, ("forced", *_FAILURE_WORK)):
            return np.asarray(answers == SURVIVED)
    # A failure may be found at an inspection, or be mended as routine by a maintenance crew;
    # and a sentence is no kind of work.
    usable = not mentions(header, _OTHER_MATTERS)
    return np.array([usable and len(value.split()) <= 3 and _is_planned(value) for value in values])


def _is_planned(value: str) -> bool:
    return plain(value) in _PLANNED_CODES or (mentions(value, _PLANNED) and not mentions(value, _UNPLANNED))


def _is_regular(per_unit: Ints) -> bool:
    """Failures scatter at least as Poisson counts do. A schedule gives each unit on it about as many rows."""
    counts = per_unit[per_unit > 0]
    return bool(len(counts) >= 15 and counts.mean() >= 2.5 and counts.var() < 0.3 * counts.mean())
