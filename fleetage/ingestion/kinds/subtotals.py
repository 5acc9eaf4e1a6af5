"""Rows and groups of an aggregate table that only add up the others, and would count their units twice."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from fleetage.arrays import Floats, Ints, Mask
from fleetage.errors import quoted
from fleetage.fleet.limits import MAX_GROUPS
from fleetage.ingestion.doubts import Choice, Doubt
from fleetage.ingestion.kinds.ages import Bands
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.cells import UNLABELLED, as_mask, distinct, label_key, labels

_NAMED = r"(?i)(^|\s)((sub)?total|(zwischen)?summe|ergebnis)($|\s)"
_WHOLE = re.compile(
    r"(?i)\b(all[ea]?|overall|combined|both|sum\w*|\w*tota+l\w*|\w*gesamt\w*|tou[st]\w*|tod[oa]s|tutt[ie])\b"
)
_MOST_ROWS = 5000  # a longer table is an export, which has no subtotals typed into it
_MOST_CELLS = 1_000_000
_CONVINCING = 4  # so many different sums do not agree by chance


def _drop(rows: Rows, totals: Mask, key: str) -> None:
    totals = totals & rows.used
    rows.drop(totals, "total row", key)
    rows.candidates &= ~totals


def _group_codes(rows: Rows) -> Ints:
    return labels(rows.text("group"))[0] if rows.has("group") else np.zeros(len(rows.used), int)


def drop_named(rows: Rows) -> None:
    for key in filter(rows.has, ("age", "installed", "group")):
        encoded = rows.text(key).dictionary_encode()
        named = as_mask(pc.match_substring_regex(encoded.dictionary, _NAMED))
        if named.any():
            _drop(rows, named[encoded.indices.to_numpy()], key)


def drop_ageless(rows: Rows, key: str, amount: Floats) -> None:
    """Rows such as "All ages", which hold the sum of the table, of their group, or of the block above."""
    values, codes = distinct(rows.text(key))
    ageless = np.array([not re.search(r"\d", value) for value in values], bool)[codes] & rows.used
    if not ageless.any():
        return
    parts = np.where(rows.used & ~ageless, np.nan_to_num(amount), 0)
    group, block = _group_codes(rows), np.cumsum(ageless) - ageless
    totals = np.isclose(amount, parts.sum()) & ((parts > 0).sum() > 1)
    for among in (group, block):
        totals |= np.isclose(amount, np.bincount(among, parts)[among]) & (np.bincount(among, parts > 0)[among] > 1)
    _drop(rows, ageless & totals, key)


def drop_covering(rows: Rows, bands: Bands, amount: Floats) -> None:
    """A band such as 0-9 that holds the sum of the narrower bands inside it."""
    if len(amount) > _MOST_ROWS:
        return
    group, end = _group_codes(rows), np.where(bands.open_ended, np.inf, bands.start + bands.width)
    span, totals = end - bands.start, np.zeros(len(amount), bool)
    wide = np.flatnonzero(rows.used & (span > 1))
    for row in wide[np.argsort(span[wide], kind="stable")]:
        inside = rows.used & ~totals & (group == group[row]) & (bands.start >= bands.start[row]) & (end <= end[row])
        inside &= (bands.start > bands.start[row]) | (end < end[row])
        totals[row] = inside.sum() > 1 and np.isclose(amount[inside].sum(), amount[row])
    if totals.any():
        _drop(rows, totals, "age")


def drop_groups(rows: Rows, age_key: str, amount: Floats, real: Sequence[str] = ()) -> None:
    """Groups that are, at every age, the sum of others. The column need not be the one taken as the group."""
    ages, age = distinct(rows.text(age_key))
    if len(ages) == len(age):
        return
    kept = {label_key(header) for header in rows.source.keep}
    for key, header in rows.parts[0].headers.items():
        if not (key == "group" or (key.startswith("other:") and len(age) <= _MOST_ROWS)) or label_key(header) in kept:
            continue
        group, names = labels(rows.text(key))
        if not 1 < len(names) <= MAX_GROUPS or len(names) * len(ages) > _MOST_CELLS:
            continue
        cells = np.bincount(
            group * len(ages) + age, np.where(rows.used, np.nan_to_num(amount), 0), len(names) * len(ages)
        )
        table = cells.reshape(len(names), len(ages))
        order = [int(g) for g in np.argsort(np.unique(group, return_index=True)[1]) if table[g].any()]
        for _ in range(2):  # a grand total shows only once the subtotals are gone
            for candidate in list(order):
                if label_key(names[candidate]) in map(label_key, real):
                    continue
                if _is_sum(table, order, candidate, names[candidate]) and _settle(
                    rows, key, table, order, candidate, names
                ):
                    _drop(rows, group == candidate, key)
                    order.remove(candidate)
        rows.doubts[:] = {doubt.text: doubt for doubt in rows.doubts}.values()


def _named_whole(name: str) -> bool:
    return name == UNLABELLED or _WHOLE.search(name) is not None


def _varied(amounts: Floats) -> bool:
    return len(np.unique(amounts[amounts > 0])) >= _CONVINCING


def _is_sum(table: Floats, order: list[int], candidate: int, name: str) -> bool:
    """Whether the group is the sum of all others, or of a run of groups next to it in the file."""
    place, own = order.index(candidate), table[candidate]
    before, after = order[:place][::-1], order[place + 1 :]
    runs = [before + after] if len(order) > 2 or _WHOLE.search(name) else []
    if _named_whole(name) or _varied(own):
        for side in (before, after):
            length = int(np.searchsorted(np.cumsum(table[side].sum(axis=1)), own.sum() * 0.995)) + 1
            runs += [side[:length]] * (1 < length <= len(side))
    return any(np.allclose(table[run].sum(axis=0), own, rtol=0.005) for run in runs)


def _settle(rows: Rows, key: str, table: Floats, order: list[int], candidate: int, names: Sequence[str]) -> bool:
    """Say what was found, and return whether the evidence is enough to leave the group out."""
    name, side, header = names[candidate], rows.source.side, rows.parts[0].headers[key]
    text = f"{rows.parts[0].place(key)}: at every age {quoted(name)} is the sum of other groups"
    if _named_whole(name):
        rows.notes.append(f"{text}, so it was left out as a subtotal.")
        return True
    share = float(1 - table[candidate].sum() / table[order].sum())
    others = [names[g] for g in order if g != candidate]
    choices = (
        Choice(f"{quoted(name)} is a subtotal", {side: {"keep": {header: others}}}),
        Choice(f"{quoted(name)} is a group of its own", {side: {"keep": {header: [*others, name]}}}),
    )
    remedy = f"Name each real group with --keep {quoted(f'{side}.{header}=VALUE')}."
    # Round figures at a few ages may add up by chance.
    sure = _varied(table[candidate]) or (table[candidate] > 0).sum() >= 2 * _CONVINCING
    if sure:
        text += ", so it was left out as a subtotal."
    else:
        text += ". It was kept; if it is a subtotal, its units count twice."
    factor = None if side == "failures" else 1 / share if sure else share
    rows.doubts.append(Doubt(text, remedy, factor, choices=choices))
    return bool(sure)
