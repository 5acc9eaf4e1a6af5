"""Tell a file's format by its content, whatever its name, and open it."""

import codecs
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePosixPath
from zipfile import ZipFile

from fleetage.errors import InputError
from fleetage.fleet.limits import MAX_FILE_BYTES, MAX_WORKBOOK_BYTES
from fleetage.ingestion.containers import foreign
from fleetage.ingestion.containers.archives import ZIP_MAGIC, only_table, open_archive, read_member
from fleetage.ingestion.containers.columnar import PARQUET_MAGIC, Parquet
from fleetage.ingestion.containers.dbase import is_dbase, read_dbase
from fleetage.ingestion.containers.delimited import text_grids
from fleetage.ingestion.containers.files import to_utf8, too_large, unpack
from fleetage.ingestion.containers.grid import Grid
from fleetage.ingestion.containers.json_records import read_json
from fleetage.ingestion.containers.ods import read_ods
from fleetage.ingestion.containers.sheets import Sheet
from fleetage.ingestion.containers.spreadsheetml import read_spreadsheetml
from fleetage.ingestion.containers.web_pages import page_of_web_archive, read_html
from fleetage.ingestion.containers.xls import XLS_MAGIC, read_xls
from fleetage.ingestion.containers.xlsb import read_xlsb
from fleetage.ingestion.containers.xlsx import read_xlsx

_HEAD = 20_000
_JSON = re.compile(rb'[\s\x1e]*(\[\s*([\[{]|\]\s*$)|\{\s*("|\}\s*$))')
_HTML = re.compile(rb"(?i)<(!doctype html|html|head|body|table|meta)[\s>]")
_STATED = re.compile(rb"""(?i)<(?:\?xml[^>]*encoding|meta[^>]*charset)=["']?([\w-]+)""")


def open_grids(raw: bytes, name: str, encoding: str | None, notes: list[str], packed: bool = False) -> Sequence[Grid]:
    raw = unpack(raw, name)
    foreign.refuse_foreign(raw, name)
    if raw.startswith(PARQUET_MAGIC) and raw.endswith(PARQUET_MAGIC):
        return [Parquet(raw, name)]
    if raw.startswith(ZIP_MAGIC):
        with _damage_named(name, "a workbook or zip archive"):
            return _open_zip(raw, name, encoding, notes, packed)
    if raw.startswith(XLS_MAGIC):
        try:
            with _damage_named(name, "a workbook"):
                return read_xls(raw, name)
        except InputError:
            foreign.refuse_foreign_compound(raw, name)
            raise
    if is_dbase(raw):
        with _damage_named(name, "a dBase table"):
            return [read_dbase(raw, name, encoding)]
    return _open_text(raw, name, encoding, notes)


def _open_zip(raw: bytes, name: str, encoding: str | None, notes: list[str], packed: bool) -> Sequence[Grid]:
    archive = open_archive(raw, name, MAX_FILE_BYTES)
    members = {member.lower().replace("\\", "/"): member for member in archive.namelist()}
    foreign.refuse_foreign_archive(archive.namelist(), name)
    if "xl/workbook.xml" in members or {"workbook.xml", "[content_types].xml"} <= members.keys():
        return read_xlsx(open_archive(raw, name, MAX_WORKBOOK_BYTES), name)
    if "xl/workbook.bin" in members:
        return read_xlsb(open_archive(raw, name, MAX_WORKBOOK_BYTES), name)
    if "content.xml" in members and ("mimetype" in members or "meta-inf/manifest.xml" in members):
        return _open_document(read_member(open_archive(raw, name, MAX_WORKBOOK_BYTES), members["content.xml"]), name)
    if packed:
        raise foreign.not_a_table(name, "a zip archive inside another", "Unpack it, and name the table inside.")
    table = only_table(archive, name)
    encoding = encoding or _shapefile_encoding(archive, members.get(table.lower().removesuffix(".dbf") + ".cpg"))
    return open_grids(read_member(archive, table), f"{name}/{PurePosixPath(table).name}", encoding, notes, packed=True)


def _open_document(xml: bytes, name: str, encoding: str | None = None) -> list[Sheet]:
    if not re.search(rb"<\w+:spreadsheet[\s>/]", xml):
        raise foreign.not_a_table(name, "an OpenDocument text or drawing")
    return read_ods(xml, name, encoding)


def _shapefile_encoding(archive: ZipFile, member: str | None) -> str | None:
    stated = read_member(archive, member)[:40].decode("ascii", "ignore").strip() if member else ""
    return _known(stated.removeprefix("ANSI "))


def _open_text(raw: bytes, name: str, encoding: str | None, notes: list[str]) -> Sequence[Grid]:
    if re.match(rb"(?i)(MIME-Version|From): ", raw) and re.search(rb"(?i)Content-Type:\s*multipart/", raw[:_HEAD]):
        raw, charset = page_of_web_archive(raw)
        encoding = encoding or _known(charset or "")
    if raw[:_HEAD].lstrip().startswith(b"<") and (stated := _STATED.search(raw[:_HEAD])):
        encoding = encoding or _known(stated[1].decode())
    text, guessed = to_utf8(raw, name, encoding)
    if guessed:
        notes.append(f"{name} is not UTF-8 and was read as code page {guessed}. If names look wrong, give --encoding.")
    head = text[:_HEAD].lstrip()
    is_json = _JSON.match(head)
    if not is_json and not (head.startswith(b"<") and (_HTML.search(head) or text[-200:].rstrip().endswith(b">"))):
        return text_grids(text, name)
    if len(text) > MAX_WORKBOOK_BYTES:
        raise too_large(name, MAX_WORKBOOK_BYTES)
    with _damage_named(name, "JSON" if is_json else "HTML or XML"):
        return read_json(text, name) if is_json else _open_markup(text.lstrip(), name)


def _open_markup(text: bytes, name: str) -> list[Sheet]:
    first = re.search(rb"<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)", re.sub(rb"(?s)<!--.*?-->", b"", text[:_HEAD]))
    root = first[1].decode() if first else ""
    if root == "Workbook":
        return read_spreadsheetml(text, name)
    if root == "document" and b"opendocument" in text[:_HEAD]:
        return _open_document(text, name, "utf-8")
    if root.lower() == "html" or re.search(rb"(?i)<t[dh][\s>]|<!doctype html", text):
        return read_html(text, name)
    raise foreign.not_a_table(name, f"an XML file of <{root}>")


def _known(encoding: str) -> str | None:
    """A stated encoding, where it is one and tells more than the bytes do."""
    try:
        codec = codecs.lookup(encoding).name
        b"a".decode(codec, errors="replace")
    except (LookupError, ValueError):
        return None
    return None if codec.startswith(("utf", "ascii")) else "cp1252" if codec == "iso8859-1" else codec


@contextmanager
def _damage_named(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, MemoryError, ImportError):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        raise InputError(
            f"{name}: cannot be read as {kind} ({str(error)[:200]}). Save it again as xlsx or CSV, with no password."
        ) from None
