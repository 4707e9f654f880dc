"""A self-contained HTML page of figures, tables and notes."""

import base64
import io
import math
import numbers
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from ...ensemble.files import write_whole
from ...ensemble.folder import FIGURES, REPORT

_DPI = 110


class Chart(NamedTuple):
    name: str
    """Of its file under figures/."""
    title: str
    caption: str
    figure: Any
    lead: bool = False
    """Whether it belongs on the first screen, above the contents."""


class Table(NamedTuple):
    title: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    in_terminal: bool = False
    """Whether the command line prints it too."""

    def as_text(self) -> list[list[str]]:
        return [[cell(value) for value in row] for row in self.rows]


class Note(NamedTuple):
    title: str
    text: str
    code: str = ""
    warning: bool = False
    lead: bool = False
    """Whether it belongs on the first screen, and in the terminal."""


class Page(NamedTuple):
    """Where a page was written, and the words and tables of it that answer the main question."""

    path: Path
    words: list[str]
    tables: list[Table]


Block = Chart | Table | Note


def cell(value: Any) -> str:
    """A value as a table shows it: four significant figures, and a dash for nothing."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return f"{float(value):,.0f}" if 1e4 <= abs(float(value)) < 1e7 else f"{float(value):.4g}"
    return str(value)


def png(figure: Any) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a user's label in a script that the font lacks
        figure.savefig(buffer, format="png", dpi=_DPI, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def write_page(folder: Path, title: str, subtitle: str, blocks: Iterable[Block]) -> Page:
    """Write report.html, and each figure as a file too."""
    shown, page = [], Page(folder / REPORT, [], [])
    for block in blocks:
        fields = block._asdict() | {"kind": type(block).__name__}
        if isinstance(block, Chart):
            image = png(fields.pop("figure"))
            write_whole(folder / FIGURES / f"{block.name}.png", image)
            fields["image"] = base64.b64encode(image).decode()
        elif isinstance(block, Table) and block.in_terminal:
            page.tables.append(block)
        elif isinstance(block, Note) and block.lead:
            page.words.append(block.text)
        shown.append(fields)
    has_lead = any(fields.get("lead") for fields in shown)
    first = [fields for fields in shown if has_lead and (fields.get("lead") or fields.get("warning"))]
    shown = first + [fields for fields in shown if not any(fields is other for other in first)]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    template = environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    write_whole(
        folder / REPORT, template.render(title=title, subtitle=subtitle, blocks=shown, first=len(first), cell=cell)
    )
    return page
