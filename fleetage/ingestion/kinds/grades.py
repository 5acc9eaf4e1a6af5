"""The grade of each visit, read from its name or cut from a score."""

import re
from collections.abc import Sequence

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.errors import InputError, counted, first_few, quoted
from fleetage.ingestion.doubts import Choice, Doubt, Unsettled
from fleetage.ingestion.kinds.stand_ins import place_of
from fleetage.ingestion.roles import plain
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.cells import BLANKS, distinct, label_key

_MOST_LISTED = 20
_COMMON_SHARE, _COMMON_ROWS = 0.01, 5  # a value on more rows than both of these is no slip of the pen
_NOT_GRADED = re.compile(r"not(inspected|assessed|rated|graded|applicable|available)|un(rated|graded)|noaccess|tb[cd]")
_NOT_RATED_CODES = ("n", "nr", "ni")  # among letters, one of these may be a grade
_USUAL_ORDER = (
    *("new", "asnew", "excellent", "verygood", "good", "satisfactory", "adequate", "fair", "moderate", "marginal"),
    *("poor", "bad", "verypoor", "verybad", "serious", "severe", "critical", "failed"),
)


def read_grades(rows: Rows) -> Ints:
    """Each row's place in the scale. The rows that have none are left out."""
    return _cut_scores(rows) if rows.options.grade_cuts else _named_grades(rows)


def scale_flag(name: str, values: Sequence[str | float]) -> str:
    """The flag as it would be typed."""
    text = ",".join(value if isinstance(value, str) else f"{value:.12g}" for value in values)
    return f"{name} {text}" if re.fullmatch(r"[\w,.+-]+", text) else f"{name} {quoted(text, 400)}"


def _key(text: str) -> str:
    """3, 03 and 3.00 are one grade, and so are "Very poor" and "VERY_POOR"."""
    key = re.sub(r"(?<=[^\W\d])[-_](?=[^\W\d])", "", label_key(text))
    return f"{float(key.replace(',', '.')):.12g}" if re.fullmatch(r"[0-9]+([.,][0-9]+)?(e[-+][0-9]+)?", key) else key


def _named_grades(rows: Rows) -> Ints:
    values, codes = distinct(rows.text("grade"))
    places = {_key(name): place for place, name in enumerate(rows.options.grades)}
    place = np.array([places.get(_key(value), -1) for value in values])
    blank = np.array([value.casefold() in BLANKS or bool(_NOT_GRADED.fullmatch(plain(value))) for value in values])
    if places and all(key.isdecimal() for key in places):
        blank |= np.isin([plain(value) for value in values], _NOT_RATED_CODES)
    rows.drop((blank & (place < 0))[codes], "no grade", "grade")
    visits = np.bincount(codes[rows.used], minlength=len(values))
    unknown = [i for i in np.argsort(-visits, kind="stable") if visits[i] and place[i] < 0]
    if unknown and not places:
        raise _no_scale(rows, [values[i] for i in unknown])
    if unknown:
        known = [value for value, own in zip(values, place, strict=True) if own >= 0]
        _doubt_unknown(rows, [values[i] for i in unknown], visits[unknown], known)
    grade: Ints = place[codes]
    rows.drop(grade < 0, "unknown grade: it is not among --grades", "grade", unreadable=True)
    return grade


def _no_scale(rows: Rows, values: Sequence[str]) -> InputError:
    found = {_key(value): value for value in reversed(values)}
    numeric = all(re.fullmatch(r"\d+(\.\d+)?", key) for key in found)
    place = place_of(rows, "grade")
    if len(found) > _MOST_LISTED:
        return InputError(
            f"{place} has {len(found):,} different values, such as {first_few(values)}: too many for grades. If it is "
            "a score, say where the grades change, as in --grade-cuts 90,80,70,60. If not, name the column of grades "
            "with --column inspections.grade=HEADER, and list them with --grades."
        )
    rank = {word: i for i, word in enumerate(_USUAL_ORDER)}
    names = (
        sorted(found, key=float) if numeric else [found[k] for k in sorted(found, key=lambda k: (rank.get(k, 99), k))]
    )
    if len(names) == 1:
        return single_grade(rows, place, names[0])
    return Unsettled(
        Doubt(
            f"{place} has the grades {first_few(names, _MOST_LISTED)}, and their order is not given.",
            f"List them from best to worst, as in {scale_flag('--grades', names)} if {quoted(names[0])} is the best.",
            choices=tuple(
                Choice(f"From best to worst: {', '.join(order)}", {"grades": order}) for order in (names, names[::-1])
            ),
        )
    )


def single_grade(rows: Rows, place: str, name: str) -> InputError:
    others = f" (rows left out: {rows.reasons()})" if rows.exclusions else ""
    return InputError(
        f"{place}: every visit has the single grade {quoted(name)}, so no change can be fitted{others}. "
        "Export the visits of all grades, or name another column with --column inspections.grade=HEADER."
    )


def _doubt_unknown(rows: Rows, values: Sequence[str], visits: Ints, known: Sequence[str]) -> None:
    """A common value outside the scale is likelier a forgotten grade, and leaving it out would bend every rate."""
    total, lost = int(rows.used.sum()), int(visits.sum())
    text = (
        f"{place_of(rows, 'grade')}: {counted(lost, 'visit')} of {total:,} have an unknown grade "
        f"({first_few(values, 8)}), where the scale is {first_few(rows.options.grades, _MOST_LISTED)}."
    )
    if lost > total * max(0.5, rows.options.max_unreadable) or not known:
        raise InputError(
            f"{text} List the file's own grades with --grades, cut a score with --grade-cuts, or name another column "
            "with --column inspections.grade=HEADER."
        )
    header = next(part.headers["grade"] for part in rows.parts)
    flags = " ".join(f"--keep {quoted(f'inspections.{header}={value}')}" for value in known[:_MOST_LISTED])
    remedy = f"Add any that is a grade to --grades. To go on without the others, name each value to use: {flags}."
    common = bool(visits[0] > max(_COMMON_SHARE * total, _COMMON_ROWS))
    choice = Choice("They are no grades: leave them out", {"inspections": {"keep": {header: list(known)}}})
    rows.doubts.append(Doubt(f"{text} They cannot be used.", remedy, likely_wrong=common, choices=(choice,)))


def _cut_scores(rows: Rows) -> Ints:
    """A score that lies on a cut takes the better grade."""
    cuts = np.array(rows.options.grade_cuts)
    (column,) = rows.numbers({"score": "any"})
    # 85% is 85 beside cuts such as 90,80, and 0.85 beside 0.9,0.8.
    score = np.round(np.where(column.percent, column.value * (100 if cuts.max() > 1 else 1), column.value), 10)
    rows.drop(column.blank, "no score", "score")
    rows.drop(~np.isfinite(score), "unreadable score", "score", unreadable=True)
    rows.drop((score < 0) & (cuts.min() > 0), "negative score", "score", unreadable=True)
    sign = 1 if cuts[0] < cuts[-1] else -1
    grade = np.searchsorted(sign * cuts, sign * score)
    if rows.used.any():
        _check_range(rows, score[rows.used], grade[rows.used], cuts)
    return grade


def _check_range(rows: Rows, score: Floats, grade: Ints, cuts: Floats) -> None:
    place, flag = place_of(rows, "score"), scale_flag("--grade-cuts", cuts.tolist())
    remedy = "Give the cuts on the scale of the scores, or name another column with --column inspections.score=HEADER."
    if grade.min() == grade.max():
        raise InputError(
            f"{place}: the scores run from {score.min():g} to {score.max():g}, so {flag} puts every visit in a "
            f"single grade. {remedy}"
        )
    top = 10 ** np.ceil(np.log10(max(cuts.max(), 1)))
    odd = (score > top) | ((score > 0) & (score < 1) & (cuts.min() >= 10))
    if odd.any():
        text = (
            f"{place}: {counted(odd.sum(), 'score')} of {len(score):,}, such as {score[odd][0]:g}, seem to be on "
            f"another scale than the 0 to {top:g} that {flag} suggests. They were cut as they stand."
        )
        # Rising cuts often part a measurement that has no upper end, such as gas in oil.
        likely_wrong = bool(odd.mean() > (0.9 if cuts[0] < cuts[-1] else 0.05))
        rows.doubts.append(Doubt(text, f"Blank any that stand for no score. {remedy}", likely_wrong=likely_wrong))
