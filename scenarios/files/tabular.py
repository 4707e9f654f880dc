"""Finding a table in CSV, TSV or xlsx as people save them: under titles, or as one block among several."""

import contextlib
import functools
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ...base.errors import InputError, suggestion
from .cells import Cell, Line, Reading, folded, text_lines, words, worksheets
from .text import decode, read_bytes

HeaderTest = Callable[[list[str]], bool]
_DELIMITERS = "\t;,|"
_HEAD_LINES = 100
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_NUMERAL = re.compile(r"-?[\d.,+]+")


class NoHeader(InputError):
    """No line of the file is the header that was looked for."""


class Sheet(NamedTuple):
    path: Path
    header: list[str]
    rows: list[Line]
    """Each row that is not empty, with its line number, as wide as the header. Only xlsx gives floats."""
    delimiter: str
    notes: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    """The unit of each column, if a row of them stood under the header."""
    preamble: str = ""
    """The text above the header."""
    restarts: tuple[int, ...] = ()
    """The lines in which the header stands again."""

    def column(self, name: str) -> int:
        """Return the place of the one column of this name, in any letter case."""
        places = [index for index, title in enumerate(self.header) if folded(title) == folded(name)]
        places = places or [index for index, title in enumerate(self.header) if words(title) == words(name)]
        if not places:
            raise InputError(f"{self.path} has no column {name!r}. {suggestion(name, filter(None, self.header))}")
        if len(places) > 1:
            raise InputError(f"{self.path} has {len(places)} columns called {name!r}: rename all but one.")
        return places[0]

    def cells(self, place: int) -> list[Cell]:
        return [cells[place] for _, cells in self.rows]


def _titles(cells: Sequence[Cell]) -> list[str]:
    return [cell if isinstance(cell, str) else folded(cell) for cell in cells]


def _has_numbers(cells: Sequence[Cell]) -> bool:
    return any(isinstance(cell, float) or _NUMERAL.fullmatch(cell) for cell in cells)


def _quietly(reading: Reading) -> Iterator[Line]:
    """Yield lines up to the first error. Errors are raised only for the delimiter or the sheet that is chosen."""
    with contextlib.suppress(InputError):
        yield from reading()


def _header_line(lines: Iterator[Line], is_header: HeaderTest, in_head: bool) -> int | None:
    """Find the last line that fits before any numbers, since a title such as `Age, length and weight` may fit too."""
    header = None
    for line, cells in itertools.islice(lines, _HEAD_LINES if in_head else None):
        numeric = _has_numbers(cells)
        if (in_head or not numeric) and is_header(_titles(cells)):
            header = line
        elif header and numeric:
            break
    return header


def _support(reading: Reading, header_line: int) -> int:
    """Count how many of the next lines are as wide as the header."""
    below = itertools.dropwhile(lambda item: item[0] < header_line, _quietly(reading))
    widths = [len(cells) for _, cells in itertools.islice(below, _HEAD_LINES)]
    return widths.count(widths[0])


def _starts_table(cells: list[Cell], following: list[Line], header: list[str], is_header: HeaderTest) -> bool:
    """Return whether a line among the rows is a header. A footnote has no numbers under it."""
    titles = [folded(title) for title in cells if title != ""]
    if titles == [folded(title) for title in header if title]:
        return True
    if len(titles) < 2 or _has_numbers(cells) or not any(_has_numbers(row) for _, row in following):
        return False
    return folded(cells[0]) == folded(header[0]) != "" or is_header(_titles(cells))


def _is_unsplit(cells: list[Cell]) -> bool:
    """Return whether a row has decimal points and no thousands, so that no comma can have cut a number in two."""
    row = f",{','.join(map(str, cells))},"
    return bool(re.search(r",-?\d+\.\d+,", row)) and not re.search(r",-?\d{1,3},\d{3}[.,]", row)


def _below_header(path: Path, lines: list[Line], delimiter: str, is_header: HeaderTest) -> Sheet:
    """Gather the rows under the first line, and under any later header with the same names, but no other blocks."""
    lines = [(line, cells) for line, cells in lines if any(cell != "" for cell in cells)]
    header = _titles(lines[0][1])
    named = max(index for index, title in enumerate(header) if title) + 1  # columns up to the last with a title
    names = [*map(folded, header[:named])]
    first = folded(header[0])
    rows, notes, restarts = [], [], []
    # Where the current block has each column of the header; None within a block of another kind.
    order: Sequence[int] | None = range(len(header))
    for index, (line, cells) in enumerate(lines[1:], start=2):
        suspect = not _has_numbers(cells) or (first and folded(cells[0]) == first)
        if suspect and _starts_table(cells, lines[index : index + 1], header, is_header):
            titles = [*map(folded, cells[:named])]
            if sorted(titles) == sorted(names) and (titles == names or len({*names}) == named):
                if titles == names:
                    order = range(len(header))
                else:
                    order = [*map(titles.index, names), *range(named, len(header))]
                notes.append(f"The header stands again in line {line}, and the rows under it are read too.")
                restarts.append(line)
            elif is_header(_titles(cells)):
                raise InputError(
                    f"{path} has a second table with other columns from line {line}. Keep one table in the file."
                )
            else:
                order = None
                notes.append(f"Another kind of table starts in line {line}, and is not read.")
        elif order is not None:
            may_be_split = delimiter == "," and any(cells[named:]) and not _is_unsplit(cells)
            if delimiter and (may_be_split or any(cells[len(header) :])):
                raise InputError(
                    f"{path}, line {line} has more values than the header has names, so its columns cannot be told "
                    f"apart. A value with {delimiter!r} in it, such as a decimal comma, needs quotation marks."
                )
            rows.append((line, [cells[place] if place < len(cells) else "" for place in order]))
    return Sheet(path, header, rows, delimiter, tuple(notes[:3]), restarts=tuple(restarts))


def _readings(path: Path, sheet: str | None) -> tuple[dict[str, Reading], bool]:
    """Return a way to read the file for each worksheet or each delimiter, and whether it is a workbook."""
    content = read_bytes(path)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{path} is in Excel's old or encrypted format. Save it as xlsx or CSV.")
    if not content.startswith(b"PK\x03\x04"):
        text = decode(content, path)
        present = [delimiter for delimiter in _DELIMITERS if delimiter in text] or [","]
        return {delimiter: functools.partial(text_lines, text, delimiter, path) for delimiter in present}, False
    every = worksheets(content, path)
    chosen = {name: lines for name, lines in every.items() if sheet is None or folded(name) == folded(sheet)}
    if not chosen:
        raise InputError(f"{path} has no sheet {sheet!r}. {suggestion(str(sheet), every)}")
    return chosen, True


def read_sheet(
    path: Path,
    is_header: HeaderTest,
    wanted: str,
    sheet: str | None = None,
    how_to_choose: str = "save the one that you want as a file of its own",
) -> Sheet:
    """Read the table under the first line that `is_header` accepts. `wanted` says in words what that looks for."""
    readings, is_workbook = _readings(path, sheet)
    for in_head in (True, False):
        places = {name: _header_line(_quietly(reading), is_header, in_head) for name, reading in readings.items()}
        header_lines = {name: line for name, line in places.items() if line}
        if header_lines:
            break
    else:
        heads = (itertools.islice(reading() if is_workbook else _quietly(reading), 10) for reading in readings.values())
        rows = [_titles(cells) for head in heads for _, cells in head]
        widest = max(rows, key=lambda row: sum(any(map(str.isalpha, title)) for title in row), default=[])
        seen = f"Its columns seem to be: {', '.join(filter(None, widest))[:300]}." if any(widest) else "It is empty."
        raise NoHeader(f"{path} has no header line with {wanted}. {seen}")
    if is_workbook and len(header_lines) > 1:
        sheets = ", ".join(map(repr, header_lines))
        raise InputError(f"{path} has such a table on the sheets {sheets}: {how_to_choose}.")
    name = max(header_lines, key=lambda name: _support(readings[name], header_lines[name]))
    lines = [item for item in readings[name]() if item[0] >= header_lines[name]]
    above = [cells for line, cells in itertools.islice(readings[name](), _HEAD_LINES) if line < header_lines[name]]
    preamble = "\n".join(" ".join(map(folded, cells)) for cells in above)
    delimiter = "" if is_workbook else name
    return _below_header(path, lines, delimiter, is_header)._replace(preamble=preamble)
