"""Config and model files: TOML as editors save it, checked against a pydantic model."""

import codecs
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from fleetage.errors import InputError, did_you_mean, quoted

MAX_BYTES = 20_000_000
Model = TypeVar("Model", bound=BaseModel)
Location = tuple[str | int, ...]

_PATH_LINE = re.compile(r"(?m)^[ \t]*(?:\w+\.)?(?:file|out)[ \t]*=[ \t]*(?:\[[^\]]*\]|.*)")
_QUOTED_WITH_BACKSLASH = re.compile(r'"([^"\n]*\\[^"\n]*)"')


class Table(BaseModel):
    """A table of a TOML file: frozen, with no unknown keys and no infinite numbers."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a file that may have a byte-order mark, be in UTF-16, or hold Windows paths."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be opened ({error.strerror}). Check the path.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES // 10**6} MB. Is it the right file?")
    text = re.sub(r"\r\n?", "\n", _decode(raw, path))
    try:
        return tomllib.loads(_PATH_LINE.sub(_forward_slashes, text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}. {_remedy(text, str(error))}") from None


def _decode(raw: bytes, path: Path) -> str:
    encoding = "utf-8-sig"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text. Save the file again as UTF-8.") from None


def _forward_slashes(line: re.Match[str]) -> str:
    """In "data\\new.csv" TOML would see a line break; in a path a backslash only ever divides folders."""

    def mend(string: re.Match[str]) -> str:
        if re.fullmatch(r"(?:[^\\]|\\u[0-9a-fA-F]{4})*", string[1]):
            return string[0]
        share = "/" if string[1].startswith("\\\\") else ""
        return '"' + share + re.sub(r"\\+", "/", string[1]) + '"'

    return _QUOTED_WITH_BACKSLASH.sub(mend, line[0])


def _remedy(text: str, message: str) -> str:
    place = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else text
    if re.search("[“”„‘’]", line):
        return 'Replace the curly quotes with straight ones (").'
    if "\u00a0" in line:
        return "Replace the non-breaking space on that line with an ordinary one."
    if "\\" in line:
        return "Put text that has backslashes in single quotes."
    return 'Write text in quotes (key = "text"), numbers as 0.5, dates as 2024-01-31, and true or false.'


def dotted(location: Location) -> str:
    """A key as the file would write it; list entries count from 1."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")


def validate(
    model: type[Model], values: Mapping[str, Any], place: Callable[[Location], str], context: Any = None
) -> Model:
    """Build `model`, or raise an error that names each faulty key by `place`."""
    try:
        return model.model_validate(values, context=context)
    except ValidationError as error:
        problems: dict[Location, str] = {}
        known = set(_keys(model))
        for fault in error.errors():
            location = _without_union_tags(fault["loc"], values, fault["type"] == "missing")
            problems.setdefault(location, f"{place(location)}: {_explain(fault, known)}")
        raise InputError("\n".join(list(problems.values())[:5])) from None


def _without_union_tags(location: Location, values: Any, missing: bool) -> Location:
    kept = []
    for part in location:
        if (isinstance(values, Mapping) and part in values) or (
            isinstance(values, list | tuple) and isinstance(part, int)
        ):
            kept.append(part)
            values = values[part]  # type: ignore[index]
    return (*kept, location[-1]) if missing else tuple(kept)


def _explain(fault: Mapping[str, Any], known: set[str]) -> str:
    if fault["type"] == "extra_forbidden":
        key = str(fault["loc"][-1])
        if key in known:
            return "this key does not belong in this table. Keys of no table go above the first [table]."
        return "unknown key." + (did_you_mean(key, known) or " Remove it.")
    if fault["type"] == "missing":
        return "this key is missing. Add it."
    message = str(fault["msg"]).removeprefix("Value error, ")
    if fault["type"] == "value_error":
        return message
    return f"{quoted(fault['input'])} will not do. {message.replace('Input', 'It', 1)}."


def _keys(annotation: Any) -> Iterator[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield field.alias or name
            yield from _keys(field.annotation)
    else:
        for argument in get_args(annotation):
            yield from _keys(argument)
