"""Excel's xlsx. Calamine reads the values, from XML in which what it would lose is first written as text."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from fleetage.ingestion.containers.archives import read_member, repacked
from fleetage.ingestion.containers.markup import attributes, elements, local_name
from fleetage.ingestion.containers.sheets import (
    NO_VALUE,
    PERCENT_FORMATS,
    Merge,
    Sheet,
    check_cell_count,
    is_percent_format,
    moved,
    percent_text,
)

_SMALL_AREA = 1_000_000
_CHUNK = 1 << 24
_FORMULA = rb"<c\b([^>]*)(?<!/)>\s*<f\b[^>]*(?:/>|(?<!/)>[^<]*</f>)\s*(?:<v\s*/>|<v>(%s)</v>)?\s*</c>"


@dataclass
class Marks:
    """What calamine does not tell of a sheet. `lines` are given where its empty rows were closed up."""

    merges: list[Merge] = field(default_factory=list)
    hidden_lines: set[int] = field(default_factory=set)
    lines: Sequence[int] | None = None


def read_xlsx(archive: zipfile.ZipFile, name: str) -> list[Sheet]:
    members = {member.replace("\\", "/"): read_member(archive, member) for member in archive.namelist()}
    book = members[member_named(members, "workbook.xml")]
    ids = {sheet.get("name"): attributes(sheet).get("id", "") for _, sheet in elements(book, name, "sheet")}
    paths = sheet_paths(members, "workbook.xml.rels", name)
    percent = _percent_styles(members.get(member_named(members, "styles.xml")), name)
    uncalculated = re.search(rb'fullCalcOnLoad="(1|true)"', book) is not None
    marks = {}
    for title, path in ((title, paths[key]) for title, key in ids.items() if key in paths):
        xml = _spell_out(_plain(members[path]), percent, uncalculated)
        marks[title] = Marks(_merges(xml), _hidden_lines(xml))
        members[path] = _close_up(xml, marks[title], name) if _may_be_sparse(xml, name) else xml
    return calamine_sheets(members, marks, name)


def calamine_sheets(members: dict[str, bytes], marks: dict[str, Marks], name: str) -> list[Sheet]:
    """The worksheets that have marks: only those are known to be of a safe size."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(repacked((member, members.pop(member)) for member in list(members)))
    sheets = []
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet and (own := marks.get(about.name)):
            rows = book.get_sheet_by_name(about.name).to_python(skip_empty_area=False)
            lines = (own.lines or range(1, len(rows) + 1))[: len(rows)]
            hidden = about.visible != SheetVisibleEnum.Visible
            sheets.append(
                Sheet(f"{name} [{about.name}]", about.name, rows, lines, own.merges, own.hidden_lines, hidden)
            )
    return sheets


def member_named(members: dict[str, bytes], ending: str) -> str:
    return min((member for member in members if f"/{member}".lower().endswith(f"/{ending}")), key=len, default="")


def sheet_paths(members: dict[str, bytes], relations: str, name: str) -> dict[str, str]:
    links = elements(members[member_named(members, relations)], name, "Relationship")
    paths = {link.get("Id"): member_named(members, link.get("Target", "").lower().lstrip("./")) for _, link in links}
    return {key: path for key, path in paths.items() if path}


def _percent_styles(styles: bytes | None, name: str) -> list[int]:
    formats = {str(number): True for number in PERCENT_FORMATS}
    used: list[str] = []
    for tag, group in elements(styles, name, "numFmts", "cellXfs") if styles else ():
        if tag == "numFmts":
            formats |= {code.get("numFmtId"): is_percent_format(code.get("formatCode", "")) for code in group}
        else:
            used = [style.get("numFmtId") for style in group if local_name(style) == "xf"]
    return [style for style, number in enumerate(used) if formats.get(number)]


def _plain(xml: bytes) -> bytes:
    """The XML with no prefix on its tags and double quotes on its attributes, as the patterns here expect."""
    if prefixed := re.search(rb"<(\w+:)worksheet\b", xml[:2000]):
        xml = xml.replace(b"<" + prefixed[1], b"<").replace(b"</" + prefixed[1], b"</")
    if b"='" in xml:
        xml = re.sub(rb"<(?:c|row|mergeCell)\s[^>]*'[^>]*>", lambda tag: tag[0].replace(b"'", b'"'), xml)
    return xml


def _spell_out(xml: bytes, percent_styles: Sequence[int], uncalculated: bool) -> bytes:
    """Errors, formulas with no result and percentages, as the text that Excel shows."""
    if re.search(rb"<f[\s>/]", xml):
        # Some libraries write 0 for every result, and ask Excel to calculate on opening.
        zeros = uncalculated and not re.search(rb"(?:</f>|<f\b[^>]*/>)\s*<v>(?!0?</v>)", xml)
        xml = re.sub(_FORMULA % (b"0?" if zeros else b""), _without_result, xml)
    xml = xml.replace(b' t="e"', b' t="str"')
    if percent_styles:
        styles = "|".join(map(str, percent_styles)).encode()
        number = rb"(?:<f\b[^>]*(?:/>|(?<!/)>[^<]*</f>)\s*)?<v>(-?[\d.]+(?:[eE][-+]?\d+)?)</v>\s*</c>"
        cell = rb'<c\b(?![^>]*\st="[^n])([^>]*\ss="(?:%s)"[^>]*)(?<!/)>\s*%s' % (styles, number)
        xml = re.sub(cell, lambda found: _text_cell(found[1], percent_text(float(found[2]))), xml)
    return xml


def _without_result(cell: re.Match[bytes]) -> bytes:
    gave_empty_text = b't="str"' in cell[1] and b"<v" in cell[0]
    return cell[0] if gave_empty_text else _text_cell(cell[1], NO_VALUE)


def _text_cell(attributes: bytes, text: str) -> bytes:
    return b'<c%s t="str"><v>%s</v></c>' % (re.sub(rb'\s[ts]="\w*"', b"", attributes), text.encode())


def _merges(xml: bytes) -> list[Merge]:
    ranges = re.findall(rb'<mergeCell\s+ref="([A-Z]+)(\d+):[A-Z]+(\d+)"', xml)
    return [Merge(_column(letters), int(first), int(last)) for letters, first, last in ranges if first != last]


def _hidden_lines(xml: bytes) -> set[int]:
    if b'hidden="' not in xml:
        return set()
    return {line for line, tag, _ in _rows(xml) if b'hidden="1"' in tag or b'hidden="true"' in tag}


def _rows(xml: bytes) -> Iterator[tuple[int, bytes, bytes]]:
    """Each row's line, attributes and content."""
    line = 0
    for row in re.finditer(rb"<row\b([^>]*?)(?:/>|>(.*?)</row>)", xml, re.DOTALL):
        stated = re.search(rb'\sr="(\d+)"', row[1])
        line = int(stated[1]) if stated else line + 1
        yield line, row[1], row[2] or b""


def _may_be_sparse(xml: bytes, name: str) -> bool:
    """Calamine lays a sheet out densely, so one far-off cell would cost gigabytes."""
    height, width, cells = xml.count(b"<row"), 0, xml.count(b"</c>")
    for start in range(0, len(xml), _CHUNK):
        chunk = xml[start : start + _CHUNK + 100]
        height = max([height, *map(int, set(re.findall(rb'r="[A-Za-z]*(\d+)"', chunk)))])
        width = max([width, *(_column(letters) + 1 for letters in set(re.findall(rb'r="([A-Za-z]+)\d+"', chunk)))])
    if re.search(rb'<c(?:>|\s(?!r=")(?![^>]*\sr="))', xml):  # a cell may leave its place unstated
        width += max(row.count(b"<c") for row in xml.split(b"<row"))
    if height * width > max(_SMALL_AREA, 4 * cells):
        return True
    check_cell_count(height * width, name)
    return False


def _close_up(xml: bytes, marks: Marks, name: str) -> bytes:
    """The sheet without its empty rows and columns."""
    rows: dict[int, dict[int, tuple[bytes, bytes]]] = {}
    for line, _, content in _rows(xml):
        column = -1
        for tag, value in re.findall(rb"<c\b([^>]*?)(?:/>|>(.*?)</c>)", content, re.DOTALL):
            stated = re.search(rb'\sr="([A-Za-z]+)\d+"', tag)
            column = _column(stated[1]) if stated else column + 1
            if value:
                rows.setdefault(line, {})[column] = tag.replace(stated[0], b"") if stated else tag, value
    columns = sorted({column for row in rows.values() for column in row})
    check_cell_count(len(rows) * len(columns), name)
    marks.lines, marks.merges = sorted(rows), moved(marks.merges, columns)
    written = (
        b"".join(b"<c%s>%s</c>" % rows[line][column] if column in rows[line] else b"<c/>" for column in columns)
        for line in marks.lines
    )
    return b"<worksheet><sheetData><row>%s</row></sheetData></worksheet>" % b"</row><row>".join(written)


def _column(letters: bytes) -> int:
    return int(sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters.upper())))) - 1
