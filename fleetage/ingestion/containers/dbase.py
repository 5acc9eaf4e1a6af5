"""dBase tables, such as the attributes of a shapefile."""

import struct
import tempfile
from pathlib import Path
from typing import Any

from fleetage.errors import InputError, counted
from fleetage.ingestion.containers.files import guess_encoding
from fleetage.ingestion.containers.sheets import Sheet, check_cell_count
from fleetage.ingestion.doubts import Doubt

_VERSIONS = b"\x03\x04\x05\x30\x31\x32\x43\x63\x83\x8b\xcb\xf5\xfb"


def is_dbase(raw: bytes) -> bool:
    return len(raw) > 64 and raw[0] in _VERSIONS and raw[2] <= 12 and raw[3] <= 31 and raw[43] in b"CDFLMNIBTYOGV@+"


def read_dbase(raw: bytes, name: str, encoding: str | None) -> Sheet:
    from dbfread import DBF, FieldParser

    stated, start, length = struct.unpack_from("<IHH", raw, 4)
    if len(raw) < start + stated * length:
        raise InputError(f"{name}: a dBase table that ends before its {stated:,} records do. Export it again.")
    check_cell_count(stated * (start // 32 - 1), name)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.dbf")
        path.write_bytes(raw[: start + stated * length])
        table = DBF(path, raw=True, recfactory=list, ignore_missing_memofile=True, char_decode_errors="replace")
        records, deleted = [[cell for _, cell in record] for record in table], len(table.deleted)
    texts = [i for i, field in enumerate(table.fields) if field.type in "CV"]
    if not encoding:
        sample = b" ".join(record[i] for record in records for i in texts if not record[i].isascii())
        encoding = guess_encoding(sample, None if table.encoding == "ascii" else table.encoding)
    parser = FieldParser(table)
    rows = [[_value(*pair, parser, encoding) for pair in zip(table.fields, row, strict=True)] for row in records]
    headers = [raw[at : at + 11].split(b"\0")[0].decode(encoding, "replace") for at in range(32, start, 32)]
    note = Doubt(f"{name}: {counted(deleted, 'record')} marked as deleted, and not read.", "", 1.0)
    rows.insert(0, [*headers[: len(table.fields)]])
    return Sheet(name, "", rows, range(1, len(rows) + 1), laid_out=False, doubts=(note,) if deleted else ())


def _value(field: Any, cell: bytes, parser: Any, encoding: str) -> object:
    if field.type in "MGP0":
        return ""  # a memo's text lies in another file
    if field.type not in "CV":
        try:
            return parser.parse(field, cell)
        except ValueError:
            pass  # the text is passed on, to be reported as unreadable
    return cell.decode(encoding, errors="replace").strip("\0 ")
