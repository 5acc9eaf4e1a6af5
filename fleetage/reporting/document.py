"""A report as a list of blocks, and its rendering. Text reaches the template as JSON, never as markup."""

import json
import re
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from fleetage.reporting.words import printable

_PNG_DPI = 150


@dataclass(frozen=True)
class Heading:
    """A section starts a new page where `page` is set."""

    text: str
    page: bool = False
    level: int = 1


@dataclass(frozen=True)
class Paragraph:
    """One that `leads` stays on the page of the block after it."""

    text: str
    small: bool = False
    leads: bool = False


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]
    small: bool = False


@dataclass(frozen=True)
class KeyFigures:
    """Each is a label, a figure and a line under it."""

    items: Sequence[tuple[str, str, str]]


@dataclass(frozen=True)
class Grid:
    """A table. The first `labels` columns are text, set left; the others are numbers, set right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    note: str = ""


@dataclass(frozen=True)
class Picture:
    name: str
    svg: bytes


Block = Heading | Paragraph | Bullets | KeyFigures | Grid | Picture


def render(title: str, footer: str, blocks: Sequence[Block]) -> dict[str, bytes]:
    """report.pdf and a PNG of each picture, by file name."""
    import matplotlib
    import typst

    pictures = [block for block in blocks if isinstance(block, Picture)]
    content = {
        "title": title,
        "footer": footer,
        "blocks": [
            {"kind": type(block).__name__, **({"name": block.name} if isinstance(block, Picture) else asdict(block))}
            for block in blocks
        ],
    }
    text = json.dumps(_typesettable(content), ensure_ascii=False)
    # The bundled fonts cover European scripts. Only for others is it worth searching the system's.
    foreign = re.search("[\u0590-\u1cff\u2e80-\ud7ff]", text) is not None
    fonts = [str(Path(matplotlib.get_data_path()) / "fonts" / "ttf")]
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        (root / "content.json").write_text(text, encoding="utf-8")
        for name in ("report.typ", "figures.typ"):
            (root / name).write_bytes(resources.files("fleetage.reporting").joinpath(name).read_bytes())
        for picture in pictures:
            (root / f"{picture.name}.svg").write_bytes(picture.svg)

        def compiled(name: str, **options: Any) -> Any:
            return typst.compile(str(root / name), font_paths=fonts, ignore_system_fonts=not foreign, **options)

        with ThreadPoolExecutor(1) as pool:
            drawing = pool.submit(compiled, "figures.typ", format="png", ppi=_PNG_DPI)
            pdf, pages = compiled("report.typ"), drawing.result()
    pages = pages if isinstance(pages, list) else [pages]
    return {"report.pdf": pdf} | {f"figures/{p.name}.png": page for p, page in zip(pictures, pages, strict=False)}


def _typesettable(value: Any) -> Any:
    """Printable text in which a very long word may break, so that it cannot run off the page."""
    if isinstance(value, str):
        return re.sub(r"(\S{40})(?=\S)", "\\1\u200b", printable(value))
    if isinstance(value, dict):
        return {key: _typesettable(item) for key, item in value.items()}
    return [_typesettable(item) for item in value] if isinstance(value, list | tuple) else value
