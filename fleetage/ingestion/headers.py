"""Find the header row of a table, and give its columns their roles."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from fleetage.errors import InputError, did_you_mean, first_few, quoted
from fleetage.fleet.limits import MAX_COLUMNS
from fleetage.ingestion.doubts import Doubt, Unsettled, column_choice
from fleetage.ingestion.roles import COSTS, FAILURES, Layout, plain, stem
from fleetage.ingestion.source import Side, Source

HEADER_SEARCH_ROWS = 200
_FEWEST_PERIODS = 3
_VALUE = re.compile(r"[-+]?\d[\d.,]*|\d{1,4}[-./]\w{1,4}[-./]\d{1,4}([T ].*)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}")
_YEAR = r"(?:19|20)\d\d"
_PERIOD = re.compile(
    rf"(?i)(FY ?)?{_YEAR}(\.0)?|(FY ?)?{_YEAR}[-/.]\d{{1,4}}([-/.]\d\d?)?|(\d\d?[-/.]){{1,2}}{_YEAR}"
    rf"|FY ?\d\d([-/]\d\d)?|[^\W\d]{{3,9}}\.?[- /]({_YEAR}|\d\d)|Q[1-4][- /]{_YEAR}|{_YEAR}[- /]?Q[1-4]"
)


def is_period(header: str) -> bool:
    """Whether a header is a year, a quarter or a month, perhaps with a word: "2019", "Jan-19", "Faults 2019"."""
    return (
        _PERIOD.fullmatch(header.strip()) is not None or re.fullmatch(rf"\D+[ _]?{_YEAR}", header.strip()) is not None
    )


@dataclass(frozen=True)
class Header:
    """A row read as the header of `layout`. `matches` has the plausible columns of each role."""

    row: int
    cells: Sequence[str]
    layout: Layout
    matches: dict[str, list[int]]

    @property
    def missing(self) -> list[str]:
        lacks_periods = self.layout.wide and sum(map(is_period, self.cells[:MAX_COLUMNS])) < _FEWEST_PERIODS
        return [role for role in self.layout.required if not self.matches.get(role)] + ["date"] * lacks_periods

    @property
    def looks_like_data(self) -> bool:
        """Whether a cell is a date or a plain number, as in a row of the table and hardly ever in its header."""
        return any(_VALUE.fullmatch(cell.strip()) or _DATE.search(cell[:200]) for cell in self.cells[:50])

    @property
    def quality(self) -> tuple[bool, int, bool, int, int]:
        found = sum(bool(self.matches.get(role)) for role in self.layout.required)
        return (
            not self.missing,
            found,
            not self.looks_like_data,
            sum(bool(cell.strip()) for cell in self.cells),
            -len(self.missing) - self.layout.wide,
        )


def find_header(rows: Iterable[Sequence[str]], layouts: Sequence[Layout], source: Source) -> Header | None:
    """The first row that heads one of the layouts or, failing that, the row that comes nearest."""
    nearest: Header | None = None
    for number, cells in zip(range(HEADER_SEARCH_ROWS), rows, strict=False):
        if not any(cell.strip() for cell in cells):
            continue
        for layout in layouts:
            header = Header(number, cells, layout, _match(cells[: MAX_COLUMNS + 1], layout, source))
            if not header.missing:
                return header
            if nearest is None or header.quality > nearest.quality:
                nearest = header
    return nearest


def columns_named(name: str, cells: Sequence[str]) -> list[int]:
    exact = [i for i, cell in enumerate(cells) if cell.strip() == name.strip()]
    return exact or [i for i, cell in enumerate(cells) if plain(cell) and plain(cell) == plain(name)]


def _match(cells: Sequence[str], layout: Layout, source: Source) -> dict[str, list[int]]:
    matches = {
        role: columns_named(name, cells) if name else []
        for role, name in source.columns.items()
        if role in layout.roles
    }
    # A class that is named as the consequence may still be the group: naming a cost does not change the forecast.
    taken = {i for role, columns in matches.items() if role not in COSTS for i in columns}
    for tier in range(4):
        for name, role in layout.roles.items():
            if name in source.columns or matches.get(name):
                continue
            known = role.tiers[tier]
            matches[name] = [i for i, cell in enumerate(cells) if i not in taken and _stands_for(cell, known, name)]
            taken.update(matches[name])
    return matches


def _stands_for(cell: str, known: frozenset[str], role: str) -> bool:
    if stem(cell) in FAILURES.names and role in ("rate", "failures"):
        # "Failures per 100 unit-years" is a rate; plain "Failures" is a count.
        is_rate = re.search(r"(?i)(?<![a-z])(per|pro|je|pour|par|por)(?![a-z])|/|%", cell) is not None
        return stem(cell) in known and is_rate == (role == "rate")
    return plain(cell) in known or stem(cell) in known


def assign_roles(header: Header, name: str, layouts: Sequence[Layout], source: Source) -> dict[str, int]:
    """The column of each role. Raises where one is missing or could be either of two."""
    cells, side = header.cells, source.side
    if len(cells) > MAX_COLUMNS:
        raise InputError(f"{name}: more than the limit of {MAX_COLUMNS:,} columns. Export only those needed.")
    for role, wanted in source.columns.items():
        if wanted:
            find_column(wanted, header, name, f"--column {side}.{role}")
    if header.missing:
        raise _missing(header, name, layouts, side)
    for role in source.columns:
        if role not in header.layout.roles:
            raise InputError(
                f"--column {side}.{role}: {name} is a {header.layout.name}, whose roles are "
                f"{', '.join(header.layout.roles)}.{did_you_mean(role, header.layout.roles)}"
            )
    for role, columns in header.matches.items():
        # Of two columns of ids, the one that joins the register to its log is found from their values.
        if len(columns) > 1 and (role != "asset_id" or role in source.columns):
            rivals = " and ".join(f"{quoted(cells[i])} (column {i + 1})" for i in columns[:5])
            neither = f", or use neither with --column {side}.{role}=" if role in header.layout.optional else ""
            choices = [column_choice(quoted(cells[i]), side, role, cells[i].strip()) for i in columns]
            choices += [column_choice("Neither", side, role, "")] * bool(neither)
            remedy = f"Say which with --column {side}.{role}=HEADER{neither}."
            raise Unsettled(Doubt(f"{name}: {rivals} could each be {quoted(role)}.", remedy, choices=tuple(choices)))
    return {role: header.matches[role][0] for role in header.layout.roles if header.matches.get(role)}


def _missing(header: Header, name: str, layouts: Sequence[Layout], side: Side) -> InputError:
    role, cells = header.missing[0], header.cells
    needs = "; or ".join(dict.fromkeys(", ".join(layout.required) for layout in layouts if not layout.wide))
    if header.looks_like_data and not any(header.matches.values()):
        return InputError(f"{name}: has no header row. Add a first row that names the columns: {needs}.")
    taken = {i for key in header.layout.required for i in header.matches.get(key, ())}
    free = [cell.strip() for i, cell in enumerate(cells) if cell.strip() and i not in taken]
    both = ', or two as "A + B"' if role == "asset_id" else ""
    return Unsettled(
        Doubt(
            f"{name}: no column for {quoted(role)} among {_listed(cells)}.",
            f"Rename the column, or name it with --column {side}.{role}=HEADER{both}. This table needs a header row "
            f"with: {needs}.",
            choices=tuple(column_choice(quoted(cell), side, role, cell) for cell in free[:30]),
        )
    )


def find_column(wanted: str, header: Header, name: str, asked_by: str) -> int:
    columns = columns_named(wanted, header.cells)
    if not columns:
        raise InputError(
            f"{name}: no column {quoted(wanted)}, which {asked_by} names. Use one of its headers: "
            f"{_listed(header.cells)}.{did_you_mean(wanted, header.cells)}"
        )
    if len(columns) > 1:
        raise InputError(f"{name}: {len(columns)} columns are headed {quoted(wanted)}. Rename all but one.")
    return columns[0]


def _listed(cells: Sequence[str]) -> str:
    return first_few([cell for cell in cells if cell.strip()], most=20)
