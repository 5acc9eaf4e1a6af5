"""OpenDocument spreadsheets. They are read sparsely, because a few bytes can repeat a cell a billion times."""

from dataclasses import replace
from typing import Any

from fleetage.ingestion.containers.markup import attributes, elements, local_name
from fleetage.ingestion.containers.sheets import (
    NO_VALUE,
    Cells,
    Merge,
    Sheet,
    check_cell_count,
    percent_text,
    sparse_sheet,
)

_OFFICE, _TABLE, _TEXT = (f"{{urn:oasis:names:tc:opendocument:xmlns:{n}:1.0}}" for n in ("office", "table", "text"))
_ROW_COST = 40  # a row takes the memory of this many cells, however few it has


def read_ods(xml: bytes, name: str, encoding: str | None = None) -> list[Sheet]:
    sheets, hidden_styles = [], set()
    cells: Cells = {}
    merges: list[Merge] = []
    hidden: set[int] = set()
    line, filled = 1, 0
    for tag, element in elements(xml, name, "table-properties", "table-row", "table", encoding=encoding):
        if tag == "table-row":
            repeats = max(int(element.get(_TABLE + "number-rows-repeated", 1)), 1)
            if row := _row(element, line, merges, name):
                filled += len(row) + max(len(row), _ROW_COST) * (repeats - 1)
                check_cell_count(filled, name)
                cells.update(dict.fromkeys(range(line, line + repeats), row))
                if element.get(_TABLE + "visibility", "visible") != "visible":
                    hidden.update(range(line, line + repeats))
            line += repeats
        elif tag == "table":
            sheet = sparse_sheet(name, element.get(_TABLE + "name", ""), cells, merges, hidden)
            sheets.append(replace(sheet, hidden=element.get(_TABLE + "style-name") in hidden_styles))
            cells, merges, hidden, line = {}, [], set(), 1
        elif element.get(_TABLE + "display") == "false":
            hidden_styles.add(attributes(element.getparent()).get("name"))
    return sheets


def _row(element: Any, line: int, merges: list[Merge], name: str) -> dict[int, Any]:
    row: dict[int, Any] = {}
    column = 0
    for cell in element.iterchildren(_TABLE + "table-cell", _TABLE + "covered-table-cell"):
        stated = dict(cell.items())
        repeats = max(int(stated.get(_TABLE + "number-columns-repeated", 1)), 1)
        if (value := _value(cell, stated)) != "":
            check_cell_count((len(row) + repeats) * repeats, name)
            for i in range(column, column + repeats):
                row[i] = value
            if (span := int(stated.get(_TABLE + "number-rows-spanned", 1))) > 1:
                merges.append(Merge(column, line, line + span - 1))
        column += repeats
    return row


def _value(cell: Any, stated: dict[str, str]) -> object:
    kind = stated.get(_OFFICE + "value-type")
    if kind == "date":
        return stated.get(_OFFICE + "date-value", "").partition("T")[0]
    if kind == "boolean":
        return stated.get(_OFFICE + "boolean-value", "")
    shown = "\n".join(_text(paragraph) for paragraph in cell.iterchildren(_TEXT + "p"))
    number = stated.get(_OFFICE + "value")
    if _TABLE + "formula" in stated:
        if shown.startswith(("#", "Err:")):
            return shown
        if kind is None and not len(cell):
            return NO_VALUE
    if number and kind != "string":
        return percent_text(float(number)) if kind == "percentage" else float(number)
    return stated.get(_OFFICE + "string-value") or shown


def _text(element: Any) -> str:
    if local_name(element) in ("s", "tab", "line-break"):
        return " "
    return (element.text or "") + "".join(_text(child) + (child.tail or "") for child in element)
