"""The rows of one input while they are read, with a record of every row that is left out."""

import copy
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fleetage.arrays import Ints, Mask
from fleetage.errors import InputError, counted, first_few, quoted
from fleetage.ingestion.doubts import Doubt
from fleetage.ingestion.furniture import furniture
from fleetage.ingestion.reshaping import shaped_parts
from fleetage.ingestion.roles import Layout
from fleetage.ingestion.source import ReadOptions, Source
from fleetage.ingestion.tables import Part
from fleetage.ingestion.values.cells import clean_ids, distinct, label_key, rounded_ids
from fleetage.ingestion.values.dates import BLANK, DateColumn, DateText
from fleetage.ingestion.values.numbers import Expect, NumberColumn, NumberText

_TOLERATED_ROWS = 5  # so few unreadable rows are refused only where they are half of the file


@dataclass(frozen=True)
class Exclusion:
    """Rows of one file that were left out for one reason."""

    file: str
    reason: str
    lines: Ints
    values: pa.Array


class Rows:
    """Stacked parts. `used` starts as every row, and `drop` is the only way to leave one out."""

    def __init__(self, source: Source, layouts: Sequence[Layout], options: ReadOptions) -> None:
        self.source, self.options = source, options
        self.parts, self.notes = shaped_parts(source, layouts, options)
        self.name = " and ".join(part.name for part in self.parts)
        self.starts = np.cumsum([0] + [len(part.lines) for part in self.parts])
        self.used = np.ones(self.starts[-1], bool)
        self.exclusions: list[Exclusion] = []
        self.warnings: list[str] = []
        self.doubts: list[Doubt] = [doubt for part in self.parts for doubt in part.doubts]
        self._unreadable: list[Exclusion] = []
        self._drop_furniture()
        self._take_units_row()
        self._apply_keep()
        self.candidates = self.used.copy()  # the rows that are meant to be data
        overfull = np.zeros(len(self.used), bool)
        for part, start in zip(self.parts, self.starts, strict=False):
            overfull[start + part.overfull] = True
        self.drop(overfull, "more cells than the header has", self._first_key, unreadable=True)

    @property
    def layout(self) -> Layout:
        return self.parts[0].layout

    @property
    def _first_key(self) -> str:
        return next(iter(self.layout.required))

    def copy(self) -> "Rows":
        """Rows for a trial reading, which leaves these as they are. The cells never change, so they are shared."""
        twin = copy.copy(self)
        vars(twin).update({name: copy.copy(own) for name, own in vars(self).items()})
        twin.parts = [replace(part, text=dict(part.text), headers=dict(part.headers)) for part in self.parts]
        return twin

    def has(self, key: str) -> bool:
        return any(key in part.text for part in self.parts)

    def text(self, key: str) -> pa.Array:
        columns = [_text(part, key) for part in self.parts]
        return columns[0] if len(columns) == 1 else pa.concat_arrays(columns)

    def per_row(self, per_part: Sequence[object]) -> Ints:
        """One value for each part, repeated over its rows."""
        return np.repeat(np.asarray(per_part), np.diff(self.starts))

    def place(self, row: int, key: str) -> str:
        i = int(np.searchsorted(self.starts, row, side="right")) - 1
        part = self.parts[i]
        return f"{part.name}, line {part.lines[row - self.starts[i]]}, column {quoted(part.headers[key])}"

    def drop(self, rows: Mask, reason: str, key: str, unreadable: bool = False) -> int:
        """Leave out those of `rows` that are still used, and return how many they are."""
        rows = rows & self.used
        for part, start in zip(self.parts, self.starts, strict=False):
            own = np.flatnonzero(rows[start : start + len(part.lines)])
            if len(own):
                shown = key if key in part.text else next(iter(part.text))
                self.exclusions.append(Exclusion(part.name, reason, part.lines[own], part.text[shown].take(own)))
                self._unreadable += self.exclusions[-1:] * unreadable
        self.used &= ~rows
        return int(rows.sum())

    def refuse(self, rows: Mask, key: str, problem: str) -> None:
        """Stop at the first of `rows` that is still used."""
        faulty = np.flatnonzero(rows & self.used)
        if len(faulty):
            more = f" ({counted(len(faulty), 'such row')})" if len(faulty) > 1 else ""
            value = self.text(key)[faulty[0]].as_py()
            raise InputError(f"{self.place(faulty[0], key)}{more}: {quoted(value)} {problem}")

    def refuse_if_unreadable(self) -> None:
        bad = sum(len(exclusion.lines) for exclusion in self._unreadable)
        rows = int(self.candidates.sum())
        share, limit = bad / max(rows, 1), self.options.max_unreadable
        if share > limit and (bad > _TOLERATED_ROWS or share >= 0.5):
            worst = max(self._unreadable, key=lambda exclusion: len(exclusion.lines))
            raise InputError(
                f"{worst.file}: {bad:,} of {rows:,} rows ({share:.0%}) cannot be used, more than the "
                f"limit of {limit:.0%}. The commonest cause: {worst.reason}, as on line {worst.lines[0]}: "
                f"{first_few(worst.values[:3].to_pylist())}. Mend those rows, choose another column with "
                "--column, or raise --max-unreadable to go on without them."
            )

    def reasons(self) -> str:
        totals: dict[str, int] = {}
        for exclusion in self.exclusions:
            totals[exclusion.reason] = totals.get(exclusion.reason, 0) + len(exclusion.lines)
        return "; ".join(f"{reason}: {rows:,}" for reason, rows in totals.items())

    def ids(self) -> pa.Array:
        column = self.text("asset_id")
        self.refuse(
            rounded_ids(column),
            "asset_id",
            "is an id whose last digits a spreadsheet has rounded away. Export it again with ids as text.",
        )
        return clean_ids(column)

    def dates(self, *keys: str) -> list[DateColumn]:
        per_part = [self._part_dates(i, keys) for i in range(len(self.parts))]
        if len(per_part) == 1:
            return per_part[0]
        return [
            DateColumn(*(np.concatenate([getattr(c, end) for c in columns]) for end in ("day", "first", "last")))
            for columns in zip(*per_part, strict=True)
        ]

    def _part_dates(self, i: int, keys: Sequence[str]) -> list[DateColumn]:
        part, stated = self.parts[i], self.options.day_first
        texts = {key: DateText(self._used_text(i, key), part.place(key)) for key in keys if key in part.text}
        if len({text.year_first for text in texts.values()}) > 1:  # a file writes all its dates one way
            texts = {key: DateText(self._used_text(i, key), part.place(key), year_first=True) for key in texts}
        columns = dict.fromkeys(keys, DateColumn(*[np.full(len(part.lines), BLANK, np.int32)] * 3))
        for key, text in texts.items():
            day_first = text.order(stated, list(texts.values()))
            columns[key] = text.resolve(day_first)
            if stated is not None and day_first != stated:
                first = "day" if day_first else "month"
                self.warnings.append(f"{text.place} was read {first} first, as its dates prove, despite the flag.")
            if text.has_short_years:
                self.notes.append(f"{text.place} has two-digit years, read as within the last hundred years.")
        return list(columns.values())

    def numbers(self, expects: Mapping[str, Expect]) -> list[NumberColumn]:
        per_part = []
        for i, part in enumerate(self.parts):
            texts = {
                key: NumberText(self._used_text(i, key, "0"), part.place(key) if key in part.text else "")
                for key in expects
            }
            per_part.append(
                [
                    text.resolve(self.options.decimal, expects[key], part.delimiter, list(texts.values()))
                    for key, text in texts.items()
                ]
            )
        return [
            NumberColumn(*(np.concatenate([getattr(c, f) for c in columns]) for f in ("value", "blank", "percent")))
            for columns in zip(*per_part, strict=True)
        ]

    def _used_text(self, i: int, key: str, filler: str = "") -> pa.Array:
        """A part's column with the dropped rows masked, so that they have no say in how it is read."""
        column, used = _text(self.parts[i], key), self.used[self.starts[i] : self.starts[i + 1]]
        return column if used.all() else pc.if_else(used, column, filler)

    def _drop_furniture(self) -> None:
        found = [furniture(part) for part in self.parts]
        for reason in found[0]:
            self.drop(np.concatenate([by_reason[reason] for by_reason in found]), reason, self._first_key)

    def _take_units_row(self) -> None:
        """In a table of numbers, words under the header are its units, and join the header."""
        units = np.zeros(len(self.used), bool)
        for part, start in zip(self.parts, self.starts, strict=False):
            if "asset_id" in part.layout.required or len(part.lines) < 2:
                continue
            cells = {key: part.text[key][0].as_py() for key in part.layout.roles if key in part.text}
            if any(cells.values()) and not any(
                re.search(r"\d", re.sub(r"(per|pro|je|pour|/) ?10+", "", c)) for c in cells.values()
            ):
                part.headers.update({key: f"{part.headers[key]} ({cell})" for key, cell in cells.items() if cell})
                units[start] = True
        self.drop(units, "row of units", self._first_key)

    def _apply_keep(self) -> None:
        for header, wanted in self.source.keep.items():
            key = f"keep:{header}"
            values, codes = distinct(self.text(key))
            present = [label_key(value) for value in values]
            absent = [value for value in wanted if label_key(value) not in present]
            if absent:
                problem = (
                    f"{self.parts[0].place(key)}: no row has {first_few(absent)}, which keep asks for. "
                    f"Choose among its values: {first_few(sorted(values), 10)}."
                )
                if len(absent) == len(wanted):
                    raise InputError(problem)
                self.warnings.append(problem)
            keys = {label_key(value) for value in wanted}
            self.drop(~np.array([value in keys for value in present])[codes], f"not kept: {header}", key)


def _text(part: Part, key: str) -> pa.Array:
    return part.text[key] if key in part.text else pa.repeat("", len(part.lines))
