"""JSON: lists of records, bare or wrapped, one record a line, GeoJSON, and ArcGIS features."""

import json
import re
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

from fleetage.errors import InputError, first_few
from fleetage.ingestion.containers.sheets import Sheet, check_cell_count
from fleetage.ingestion.doubts import Doubt

_WRAPPERS = ("properties", "attributes", "Attributes", "fields")
_MORE = re.compile(r"(?i)exceededTransferLimit|has_?more|.*next_?(link|page|url)?")
_TOTAL = re.compile(r"(?i)(.*\.)?(total_?(count|features|records)?|count|numberMatched|nhits)")
_DEEPEST = 4
_Table = tuple[list[str], list[list[Any]]]


def read_json(text: bytes, name: str) -> list[Sheet]:
    """Each list of records is a sheet, titled by its key. Records are numbered as the lines of a CSV file would be."""
    documents = _documents(text.decode(), name)
    paged = all(isinstance(document, dict) and "features" in document for document in documents)
    if len(documents) > 1 and paged:
        documents = [documents[-1] | {"features": [f for document in documents for f in document["features"]]}]
    root = documents[0] if len(documents) == 1 else documents
    tables = dict(_tables(root, "", name))
    if not tables:
        keys = f" Its keys are {first_few(list(root), 8)}." if isinstance(root, dict) and root else ""
        raise InputError(f"{name}: JSON with no list of records in it.{keys} Export the table itself, or as CSV.")
    return [
        Sheet(
            f"{name} [{title}]" if len(tables) > 1 else name,
            title,
            [headers, *rows],
            range(1, len(rows) + 2),
            laid_out=False,
            doubts=_one_page(root, len(rows), name),
        )
        for title, (headers, rows) in tables.items()
    ]


def _documents(text: str, name: str) -> list[Any]:
    decoder, gap = json.JSONDecoder(strict=False, parse_constant=lambda _: None), re.compile(r"[\s\x1e]*")
    documents, at = [], 0
    try:
        while (space := gap.match(text, at)) and space.end() < len(text):
            document, at = decoder.raw_decode(text, space.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: damaged JSON ({error.msg}). Export it again.") from None
    return documents


def _tables(node: Any, key: str, name: str, depth: int = 0) -> Iterator[tuple[str, _Table]]:
    if isinstance(node, list) and node:
        if all(isinstance(item, dict) for item in node):
            yield key, _records(node, name)
        elif all(isinstance(item, list) for item in node):
            yield key, (node[0], node[1:])
    elif isinstance(node, dict) and depth < _DEEPEST:
        if isinstance(node.get("features"), list) and node["features"]:
            yield key, _with_esri_dates(_records(node["features"], name), node.get("fields") or [])
        elif table := _headed_rows(node):
            yield key, table
        else:
            inner = [t for k, v in node.items() for t in _tables(v, f"{key}.{k}".lstrip("."), name, depth + 1)]
            yield from inner or ([(key, table)] if (table := _keyed(node, name)) else [])


def _records(records: list[dict[str, Any]], name: str) -> _Table:
    flat = [_flat(record) for record in records]
    headers = list(dict.fromkeys(key for record in flat for key in record))
    check_cell_count(len(flat) * len(headers), name)
    return headers, [[record.get(header) for header in headers] for record in flat]


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    wrapped = next((record[key] for key in _WRAPPERS if isinstance(record.get(key), dict)), None)
    flat = {}
    if wrapped is not None and not prefix:
        # A feature's own "type" and "id" are the format's, and would pass for a group and an asset's id.
        is_feature = "geometry" in record or record.get("type") == "Feature"
        own = {key: value for key, value in record.items() if value is not wrapped}
        if is_feature:
            own = {"feature": record["id"]} if "id" in record else {}
        record = own | wrapped
    for key, value in record.items():
        if not isinstance(value, dict):
            flat[prefix + key] = value
        elif "content" in value or "$date" in value:
            flat[prefix + key] = value.get("content", value.get("$date"))
        else:
            flat |= _flat(value, f"{prefix}{key}.")
    return flat


def _headed_rows(node: dict[str, Any]) -> _Table | None:
    """Rows as lists, beside a list of their columns."""
    columns = next((node[key] for key in ("columns", "fields", "headers") if isinstance(node.get(key), list)), None)
    rows = next((node[key] for key in ("data", "rows", "records", "values") if isinstance(node.get(key), list)), None)
    if not (columns and rows and all(isinstance(row, list) for row in rows)):
        return None
    return [str(c.get("name", c.get("id", "")) if isinstance(c, dict) else c) for c in columns], rows


def _keyed(node: dict[str, Any], name: str) -> _Table | None:
    """A list or a numbered mapping for each column, as pandas writes; or a record under each id."""
    values = list(node.values())
    if len(values) < 2:
        return None
    if all(isinstance(value, list) and len(value) == len(values[0]) for value in values):
        return list(node), [list(row) for row in zip(*values, strict=True)]
    if not all(isinstance(value, dict) and value for value in values):
        return None
    if all(key.isdecimal() for key in values[0]):
        keys = dict.fromkeys(key for value in values for key in value)
        check_cell_count(len(keys) * len(values), name)
        return list(node), [[value.get(key) for value in values] for key in keys]
    return _records([{"key": key, **record} for key, record in node.items()], name)


def _with_esri_dates(table: _Table, fields: list[Any]) -> _Table:
    """ArcGIS counts milliseconds from 1970, which near that year could pass for any other number."""
    headers, rows = table
    dated = {field.get("name") for field in fields if field.get("type") == "esriFieldTypeDate"}
    for i in (i for i, header in enumerate(headers) if header in dated):
        for row in rows:
            if isinstance(row[i], int | float) and row[i] and -6e13 < row[i] < 2.534e14:
                row[i] = date(1970, 1, 1) + timedelta(milliseconds=row[i])
    return table


def _one_page(root: Any, records: int, name: str) -> tuple[Doubt, ...]:
    """A server's own sign that it sent only the first records."""
    if not isinstance(root, dict):
        return ()
    levels = [root, *(value for value in root.values() if isinstance(value, dict))]
    stated = [(key, value) for level in levels for key, value in level.items()]
    totals = [(key, value) for key, value in stated if _TOTAL.fullmatch(key) and type(value) is int and value > records]
    signs = totals or [(key, 0) for key, value in stated if value and _MORE.fullmatch(key)]
    return tuple(
        Doubt(
            f'{name} holds {records:,} records, but its "{key}" says that the server has more.',
            "Download the rest, and name all the files.",
            total / records if total and records else None,
        )
        for key, total in signs[:1]
    )
