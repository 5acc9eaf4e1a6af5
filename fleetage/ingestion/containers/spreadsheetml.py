"""Excel 2003's XML, which many systems export under the name xls."""

from dataclasses import replace
from typing import Any

from fleetage.ingestion.containers.markup import attributes, elements
from fleetage.ingestion.containers.sheets import (
    NO_VALUE,
    Cells,
    Merge,
    Sheet,
    is_percent_format,
    percent_text,
    sparse_sheet,
)


def read_spreadsheetml(xml: bytes, name: str) -> list[Sheet]:
    sheets = []
    percent: set[str] = set()
    cells: Cells = {}
    merges: list[Merge] = []
    hidden: set[int] = set()
    line = 0
    for tag, element in elements(xml, name, "Style", "Row", "Worksheet", encoding="utf-8"):
        stated = attributes(element)
        if tag == "Row":
            line = int(stated.get("Index", line + 1))
            cells[line] = _row(element, line, merges, percent)
            if stated.get("Hidden") == "1":
                hidden.add(line)
            line += int(stated.get("Span", 0))
        elif tag == "Worksheet":
            sheet = sparse_sheet(name, stated.get("Name", ""), cells, merges, hidden)
            sheets.append(replace(sheet, hidden="Hidden" in element.findtext("{*}WorksheetOptions/{*}Visible", "")))
            cells, merges, hidden, line = {}, [], set(), 0
        elif (number_format := element.find("{*}NumberFormat")) is not None:
            code = attributes(number_format).get("Format", "")
            if code == "Percent" or is_percent_format(code):
                percent.add(stated.get("ID", ""))
    return sheets


def _row(element: Any, line: int, merges: list[Merge], percent_styles: set[str]) -> dict[int, Any]:
    row = {}
    column = 0
    for cell in element.iterchildren("{*}Cell"):
        stated = attributes(cell)
        column = int(stated.get("Index", column + 1))
        data = cell.find("{*}Data")
        if data is None:
            row[column] = NO_VALUE if "Formula" in stated else ""
        else:
            row[column] = _value(data, stated.get("StyleID") in percent_styles)
        if down := int(stated.get("MergeDown", 0)):
            merges.append(Merge(column, line, line + down))
        column += int(stated.get("MergeAcross", 0))
    return {column: value for column, value in row.items() if value != ""}


def _value(data: Any, is_percent: bool) -> Any:
    kind, text = attributes(data).get("Type"), "".join(data.itertext())
    if kind != "Number":
        return text.partition("T")[0] if kind == "DateTime" else text
    try:
        return percent_text(float(text)) if is_percent else float(text)
    except ValueError:
        return text
