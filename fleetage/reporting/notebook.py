"""The result that Python callers get: it shows its headline in a notebook, and draws its figures when asked."""

import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from functools import cached_property, partial
from html import escape
from typing import TYPE_CHECKING, Any

from fleetage.errors import counted
from fleetage.reporting.document import Block, Bullets, Grid, Heading, KeyFigures, Paragraph, Picture
from fleetage.reporting.sections.lead import headline_blocks
from fleetage.reporting.words import printable
from fleetage.workflows.commands import for_report
from fleetage.workflows.results import result as plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCREEN_DPI = 120
# Jupyter would otherwise set whatever lies between two dollar signs as mathematics.
_NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"


class Result(plain.Result):
    """`summary` is the content of summary.json, `tables["forecast"]` that of forecast.csv, and so on.

    `warnings` are sentences, and `figures` are the report's.
    """

    @cached_property
    def figures(self) -> Mapping[str, "Figure"]:
        """The report's figures, by the name of their PNG file less its ending. They are drawn on first use."""
        if plain.analysis_of(self).command == "check":
            return {}
        from fleetage.reporting.reports import report_blocks

        blocks = report_blocks(for_report(self))
        return {block.name: _displayable(block.figure) for block in blocks if isinstance(block, Picture)}

    def __repr__(self) -> str:
        return "\n".join(printable(line) for block in self._overview() for line in _lines(block))

    def _repr_html_(self) -> str:
        return f'<div class="{_NO_MATHEMATICS}">{"".join(map(_html, self._overview()))}</div>'

    def __getstate__(self) -> dict[str, Any]:
        """Figures do not pickle, and can be drawn again."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _overview(self) -> list[Block]:
        analysis = plain.analysis_of(self)
        title = f": {analysis.settings.title}" if analysis.settings.title else ""
        blocks = [Heading(f"fleetage {analysis.command}{title}"), *headline_blocks(self)]
        if self.warnings:
            blocks += [Heading(counted(len(self.warnings), "warning")), Bullets(self.warnings)]
        names = dict.fromkeys("chains/*" if name.startswith("chains/") else name for name in self.tables)
        return [*blocks, Paragraph(f"Tables: {', '.join(names)}", small=True)]


def showable(result: plain.Result) -> Result:
    return Result(result.summary, result.tables, result.warnings, plain.analysis_of(result))


def _displayable(figure: "Figure") -> "Figure":
    """A notebook shows a bare Figure only once pyplot has been used."""
    figure._repr_png_ = partial(_png, figure)  # type: ignore[attr-defined]
    return figure


def _png(figure: "Figure") -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=_SCREEN_DPI)
    return picture.getvalue()


def _lines(block: Block) -> list[str]:
    if isinstance(block, Heading | Paragraph):
        return [block.text]
    if isinstance(block, Bullets):
        return [f"- {item}" for item in block.items]
    if isinstance(block, KeyFigures):
        return [f"{label}: {figure}" + (f" ({note})" if note else "") for label, figure, note in block.items]
    if isinstance(block, Grid):
        rows = [block.header, *block.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows] + [block.note] * bool(block.note)
    return []


def _html(block: Block) -> str:
    if isinstance(block, Heading):
        return _tagged("h4", [block.text])
    if isinstance(block, Paragraph):
        return f"<p>{_tagged('small' if block.small else 'span', [block.text])}</p>"
    if isinstance(block, Bullets):
        return f"<ul>{_tagged('li', block.items)}</ul>"
    if isinstance(block, KeyFigures):
        return _table((), block.items)
    if isinstance(block, Grid):
        return _table(block.header, block.rows) + _tagged("p", [block.note] * bool(block.note))
    return ""


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = f"<tr>{_tagged('th', header)}</tr>" if header else ""
    body = "".join(f"<tr>{_tagged('td', row)}</tr>" for row in rows)
    return f"<table>{head}{body}</table>"


def _tagged(tag: str, texts: Iterable[str]) -> str:
    """Each text in its own element. This is the only way in for users' text.

    A dollar sign gets an element to itself, for the notebooks that look for pairs of them whatever the class says.
    """
    safe = (escape(printable(text)).replace("$", "<span>$</span>") for text in texts)
    return "".join(f"<{tag}>{text}</{tag}>" for text in safe)
