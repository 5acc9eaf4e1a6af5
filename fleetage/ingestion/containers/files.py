"""A file's bytes: opened, unpacked within limits, and decoded to UTF-8."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path

from fleetage.errors import InputError, did_you_mean, quoted
from fleetage.fleet.limits import MAX_FILE_BYTES

_CHUNK = 1 << 24
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 932, 936, 949, 950)]
_LATIN_PAGES = ("cp1250", "cp1252", "cp1254", "cp1257", "cp1258")
_LAST_RESORTS = ("cp932", "cp1250", "cp936", "cp949", "cp950")


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise too_large(str(path), MAX_FILE_BYTES)
        with path.open("rb") as file:
            return file.read() if path.is_file() else file.read(MAX_FILE_BYTES)
    except FileNotFoundError:
        beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
        raise InputError(f"{path}: no such file. Check the path.{did_you_mean(path.name, beside)}") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Name a file that no other program has locked."
        ) from None


def too_large(name: str, limit: int) -> InputError:
    return InputError(
        f"{name}: larger, unpacked, than the limit of {limit / 1e9:g} GB. "
        "Export only the columns needed, or split it into several files."
    )


def unpack(raw: bytes, name: str) -> bytes:
    """Undo gzip. The size is measured first, so that an oversized file is refused in little memory."""
    if not raw.startswith(b"\x1f\x8b"):
        return raw
    try:
        size = 0
        with gzip.open(io.BytesIO(raw)) as file:
            while chunk := file.read(_CHUNK):
                size += len(chunk)
                if size > MAX_FILE_BYTES:
                    raise too_large(name, MAX_FILE_BYTES)
                if len(chunk) == _CHUNK and b"\n" not in chunk and b"\r" not in chunk:
                    raise InputError(f"{name}: unpacks to a line past the size limit. Is it a table?")
        return gzip.decompress(raw)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name}: a damaged gzip file ({error}). Export or download it again.") from None


def to_utf8(raw: bytes, name: str, encoding: str | None) -> tuple[bytes, str | None]:
    """The text as UTF-8 with plain line ends, and the code page if one had to be guessed."""
    marked = next((codec for mark, codec in _MARKS if raw.startswith(mark)), None) or _unmarked_utf16(raw)
    guessed = None
    if marked or not _is_utf8(raw):
        if not (marked or encoding) and _mostly_utf8(raw):
            raw = _mend_stray_bytes(raw)
            marked = "utf-8"
        guessed = None if marked or encoding else _guess_code_page(raw)
        codec = marked or encoding or guessed or "cp1252"
        try:
            raw = raw.decode(codec).encode()
        except UnicodeError:
            raise InputError(
                f"{name}: not text in the encoding {quoted(codec)}. "
                "Save it as CSV UTF-8, or name its encoding with --encoding."
            ) from None
    while raw.startswith(codecs.BOM_UTF8):
        raw = raw[len(codecs.BOM_UTF8) :]
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if raw.endswith((b"\x1a", b"\0")):
        raw = raw.rstrip(b"\x1a\0")
    if b"\0" in raw:
        line = raw.count(b"\n", 0, raw.index(b"\0")) + 1
        raise InputError(
            f"{name}, line {line}: binary data (a NUL character), which no text table has. "
            "Remove it, or export the table again as CSV, xlsx or Parquet."
        )
    return raw, guessed


def guess_encoding(raw: bytes, stated: str | None) -> str:
    """Text that is valid as UTF-8 is that, whatever its file states."""
    return "utf-8" if _is_utf8(raw) else stated or _guess_code_page(raw)


def _unmarked_utf16(raw: bytes) -> str | None:
    start = raw[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(raw: bytes) -> bool:
    if raw.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(raw), _CHUNK):
            decoder.decode(raw[start : start + _CHUNK], final=start + _CHUNK >= len(raw))
    except UnicodeDecodeError:
        return False
    return True


def _mostly_utf8(raw: bytes) -> bool:
    """Whether accents are mostly UTF-8, as when rows in a code page were pasted into a UTF-8 file."""
    text = raw[:5_000_000].decode(errors="replace")
    strays = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", errors="ignore")) - strays >= max(strays, 1)


def _mend_stray_bytes(raw: bytes) -> bytes:
    text = raw.decode(errors="surrogateescape")
    western = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
    return text.translate(western).encode()


def _guess_code_page(raw: bytes) -> str:
    """Western European, unless the text reads badly so. Detectors misjudge a table's few accents."""
    from charset_normalizer import from_bytes

    # The second byte of a Japanese or Chinese character may be any from "@" up, so words are not cut at those.
    words = re.finditer(rb"[A-Za-z]{0,20}[\x80-\xff][\x40-\xff]*", raw[:5_000_000])
    sample = b" ".join([word for word in dict.fromkeys(word[0] for word in words) if len(word) < 200][:2000])
    if _is_japanese(sample) and _decodes(raw, "cp932"):
        return "cp932"
    other_script = re.search(rb"[\x80-\xff]{4}", sample)
    not_western = re.search(rb"[\x81\x8d\x8f\x90\x9d]|[a-zA-Z][\xa3\xa5\xb9\xb3\xbf\x9f][a-z]", sample)
    if other_script or not_western:
        likely = [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
        if len(re.findall(rb"[A-Za-z]", sample)) < len(sample) / 4:  # no language is written in accents alone
            likely.sort(key=lambda page: page in _LATIN_PAGES)
        return next((page for page in (*likely, "cp1252", *_LAST_RESORTS) if _decodes(raw, page)), "cp1252")
    return "cp1252"


def _is_japanese(sample: bytes) -> bool:
    """Shift JIS starts most characters with a byte that Western text keeps for rare signs, never three in a row."""
    return re.search(rb"(?:[\x81-\x9f][\x40-\xfc]){3}", sample) is not None and (
        len(re.findall(rb"[\x81-\x9f]", sample)) > len(sample) / 5
    )


def _decodes(raw: bytes, codec: str) -> bool:
    try:
        raw.decode(codec)
    except UnicodeError:
        return False
    return True
