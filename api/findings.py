"""The table that a check or an analysis returns, with its figures."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..analysis.figures.figure import Figure
from .summary import as_html, escaped


class Findings(pd.DataFrame):  # type: ignore[misc]
    """A pandas DataFrame that brings its figures along. Any table that you make from it is a plain DataFrame.

    Attributes:
        figures: The figures, by name.
        tables: Further DataFrames, by name.
        summary: What the table is about, and what to know before reading it.
        failed: Whether any test or claim failed.
    """

    _metadata = ["figures", "tables", "summary", "failed"]  # noqa: RUF012
    figures: dict[str, Figure]
    tables: dict[str, pd.DataFrame]
    summary: str
    failed: bool

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            table = super()._repr_html_() or f"<pre>{escaped(repr(self))}</pre>"  # pandas may be set to plain text
        more = (f".{name}: {', '.join(found)}" for name in ("figures", "tables") if (found := getattr(self, name)))
        return as_html("A test or claim FAILED" * self.failed, [self.summary]) + table + as_html("", more)


def findings(
    main: Any, figures: Mapping[str, Figure], tables: Mapping[str, Any], summary: str, failed: bool = False
) -> Findings:
    """From Arrow tables."""
    found = Findings(main.to_pandas())
    found.figures, found.summary, found.failed = dict(figures), summary, failed
    found.tables = {name: table.to_pandas() for name, table in tables.items()}
    return found
