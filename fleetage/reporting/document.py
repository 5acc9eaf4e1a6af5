"""A report as a list of blocks, and its rendering. Text reaches the template as JSON, never as markup."""

import io
import json
import re
import tempfile
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fleetage.errors import FontWarning
from fleetage.reporting import fonts
from fleetage.reporting.words import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PNG_DPI = 150


@dataclass(frozen=True)
class Heading:
    """A section starts a new page where `page` is set."""

    text: str
    page: bool = False
    level: int = 1


@dataclass(frozen=True)
class Paragraph:
    """One that `leads` stays on the page of the block after it. The text's first `strong` characters are bold."""

    text: str
    small: bool = False
    leads: bool = False
    strong: int = 0


def labelled(label: str, text: str) -> Paragraph:
    """A paragraph that starts with a label in bold, which must be ASCII. A text that has it already keeps it."""
    return Paragraph(text if text.startswith(label) else f"{label} {text}", strong=len(label))


@dataclass(frozen=True)
class Contents:
    """The list of the headings, with their pages."""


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
    figure: "Figure"


Block = Heading | Paragraph | Bullets | KeyFigures | Grid | Picture | Contents


def render(title: str, footer: str, blocks: Sequence[Block]) -> dict[str, bytes]:
    """report.pdf and a PNG of each picture, by file name. Warns where a character has no font."""
    import typst

    drawings = {block.name: _svg(block.figure) for block in blocks if isinstance(block, Picture)}
    parts = [
        {"kind": type(block).__name__, **({"name": block.name} if isinstance(block, Picture) else asdict(block))}
        for block in blocks
    ]
    content = _typesettable({"title": title, "footer": footer, "blocks": parts})
    # Only for characters that the bundled fonts lack is it worth searching the system's.
    foreign = fonts.not_bundled(json.dumps(content, ensure_ascii=False) + b"".join(drawings.values()).decode())
    if missing := fonts.not_installed(foreign):
        warnings.warn(note := fonts.font_warning(missing), FontWarning, stacklevel=2)
        content["blocks"].append({"kind": "Paragraph", **asdict(Paragraph(note, small=True))})
    with tempfile.TemporaryDirectory() as folder:
        root, bundled = Path(folder), [str(fonts.bundled_folder())]
        (root / "content.json").write_text(json.dumps(content, ensure_ascii=False), encoding="utf-8")
        for name in ("report.typ", "figures.typ"):
            (root / name).write_bytes(resources.files("fleetage.reporting").joinpath(name).read_bytes())
        for name, svg in drawings.items():
            (root / f"{name}.svg").write_bytes(svg)

        def compiled(name: str, **options: Any) -> Any:
            return typst.compile(str(root / name), font_paths=bundled, ignore_system_fonts=not foreign, **options)

        with ThreadPoolExecutor(1) as pool:
            drawing = pool.submit(compiled, "figures.typ", format="png", ppi=_PNG_DPI)
            pdf, pages = compiled("report.typ"), drawing.result()
    pages = pages if isinstance(pages, list) else [pages]
    return {"report.pdf": pdf} | {f"figures/{name}.png": page for name, page in zip(drawings, pages, strict=False)}


def _svg(figure: "Figure") -> bytes:
    """With its text as text, which Typst then sets with its own fallback fonts."""
    import matplotlib

    drawing = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "fleetage"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font|Matplotlib currently does not support")
        figure.savefig(drawing, format="svg", metadata={"Date": None})
    return drawing.getvalue()


def _typesettable(value: Any) -> Any:
    """Printable text in which a very long word may break, so that it cannot run off the page."""
    if isinstance(value, str):
        return re.sub(r"(\S{40})(?=\S)", "\\1\u200b", printable(value))
    if isinstance(value, dict):
        return {key: _typesettable(item) for key, item in value.items()}
    return [_typesettable(item) for item in value] if isinstance(value, list | tuple) else value
