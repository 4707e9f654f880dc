"""The column calendar_year, which stands beside `year` in the tables of a scenario that has a first_year."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.years import CALENDAR_YEAR, shown_year
from ..data.columns import Column, Rows, Schema
from .formula_set import OWN
from .vocabulary import TABLES

_COLUMN = Column("yr", "Year of the calendar", "integer")


def _has_column(values: Mapping[str, Any]) -> bool:
    """Return True if the scenario has a calendar, and no column of its own may have the name."""
    if not values.get("first_year"):
        return False
    names = (name for table in (OWN, *TABLES) if table != "formulas" for name in values.get(table, ()))
    return CALENDAR_YEAR not in map(str.casefold, names)


def calendar_years(values: Mapping[str, Any], years: Any) -> Rows:
    """Return the column for these years of the run, or nothing if the scenario has none."""
    return {CALENDAR_YEAR: shown_year(values, years)} if _has_column(values) else {}


def schemas_with_calendar(values: Mapping[str, Any], schemas: dict[str, Schema]) -> dict[str, Schema]:
    if not _has_column(values):
        return schemas
    return {
        name: {"year": schema["year"], CALENDAR_YEAR: _COLUMN} | schema if "year" in schema else schema
        for name, schema in schemas.items()
    }


def tables_with_calendar(values: Mapping[str, Any], tables: dict[str, Rows]) -> dict[str, Rows]:
    return {
        name: rows | calendar_years(values, np.asarray(rows["year"])) if "year" in rows else rows
        for name, rows in tables.items()
    }
