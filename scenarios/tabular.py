"""Reading a table from CSV, TSV or xlsx as people save them."""

import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fishevo.data.errors import InputError, suggestion
from fishevo.scenarios.text import MAX_FILE_BYTES, decode, read_bytes

Cell = str | float
Lines = list[tuple[int, list[Cell]]]
_DELIMITERS = "\t;,|"
_HEADER_WITHIN = 100  # lines
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


class Sheet(NamedTuple):
    path: Path
    header: list[str]
    rows: Lines
    """Each row that is not empty, with its line number, as wide as the header. Only xlsx gives floats."""
    delimiter: str

    def column(self, name: str) -> int:
        """The one column of this name, in any letter case."""
        found = [index for index, title in enumerate(self.header) if folded(title) == folded(name)]
        found = found or [index for index, title in enumerate(self.header) if words(title) == words(name)]
        if not found:
            raise InputError(f"{self.path} has no column {name!r}. {suggestion(name, filter(None, self.header))}")
        if len(found) > 1:
            raise InputError(f"{self.path} has {len(found)} columns called {name!r}: rename all but one.")
        return found[0]


def tidy(text: str) -> str:
    """Without invisible characters or stray spaces."""
    text = unicodedata.normalize("NFKC", text)
    return " ".join("".join(character for character in text if unicodedata.category(character) != "Cf").split())


def folded(text: Cell) -> str:
    return tidy(text).casefold() if isinstance(text, str) else f"{text:.15g}"


def words(title: str) -> list[str]:
    """The words of a title: `TL (mm)` and `tl_mm` give the same."""
    return re.findall(r"[^\W_]+", folded(title))


def _clean(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    text = "" if value is None else str(value)
    text = text.strip() if text.isascii() else tidy(text)
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text  # Excel's way to keep text as text


def _text_lines(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[Cell]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if any(cell.count("\n") > 1 and cell.count(delimiter) > cell.count("\n") for cell in row):
                raise InputError(f"{path}, line {line}: a quotation mark opens and swallows the rows after it.")
            yield line, [_clean(cell) for cell in row]
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Is a quotation mark left open?") from None


def _worksheets(content: bytes, path: Path) -> dict[str, Lines]:
    import openpyxl

    try:
        if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(content)).infolist()) > 5 * MAX_FILE_BYTES:
            raise InputError(f"{path} unpacks to more than {5 * MAX_FILE_BYTES // 10**6} MB. Save the sheet as CSV.")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        found = {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs record a wrong size
            rows = enumerate(sheet.iter_rows(values_only=True), start=1)
            found[sheet.title] = [(line, [_clean(value) for value in row]) for line, row in rows]
    except InputError:
        raise
    except Exception as error:  # openpyxl has no common type for a damaged workbook
        raise InputError(f"{path} is not a readable xlsx workbook ({error}). Save it as xlsx or CSV.") from None
    return found


def _titles(cells: Sequence[Cell]) -> list[str]:
    return [cell if isinstance(cell, str) else folded(cell) for cell in cells]


def _below_header(path: Path, lines: Lines, place: int, delimiter: str) -> Sheet:
    header, rows = _titles(lines[place][1]), []
    named = max(index for index, title in enumerate(header) if title) + 1
    for line, cells in lines[place + 1 :]:
        if all(cell == "" for cell in cells):
            continue
        if delimiter and any(cell != "" for cell in cells[named if delimiter == "," else len(header) :]):
            raise InputError(
                f"{path}, line {line} has more values than the header has names, so its columns cannot be told "
                f"apart. A value with {delimiter!r} in it, such as a decimal comma, needs quotation marks."
            )
        rows.append((line, (cells + [""] * len(header))[: len(header)]))
    return Sheet(path, header, rows, delimiter)


def read_sheet(path: Path, is_header: Callable[[list[str]], bool], wanted: str, sheet: str | None = None) -> Sheet:
    """The table under the first line that `is_header` accepts. `wanted` says in words what that looks for."""
    content = read_bytes(path)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{path} is in Excel's old or encrypted format. Save it as xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        readings = _worksheets(content, path)
        if sheet is not None:
            if not (chosen := {name: lines for name, lines in readings.items() if folded(name) == folded(sheet)}):
                raise InputError(f"{path} has no sheet {sheet!r}. {suggestion(sheet, readings)}")
            readings = chosen
        text = None
    else:
        text = decode(content, path)
        head = "\n".join(text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN])
        readings = {delimiter: _head_lines(head, delimiter) for delimiter in _DELIMITERS}
    found = {name: line for name, lines in readings.items() if (line := _header_line(lines, is_header))}
    if not found:
        rows = [_titles(cells) for lines in readings.values() for _, cells in lines[:10]]
        widest = max(rows, key=lambda row: sum(any(map(str.isalpha, title)) for title in row), default=[])
        seen = f"Its columns seem to be: {', '.join(filter(None, widest))[:300]}." if any(widest) else "It is empty."
        raise InputError(f"{path} has no header line with {wanted}. {seen}")
    if text is None and len(found) > 1:
        raise InputError(f"{path} has such a table on the sheets {', '.join(map(repr, found))}: choose with --sheet.")
    name = max(found, key=lambda name: _support(readings[name], found[name]))
    lines = readings[name] if text is None else list(_text_lines(text, name, path))
    place = next(index for index, (line, _) in enumerate(lines) if line == found[name])
    return _below_header(path, lines, place, "" if text is None else name)


def _head_lines(head: str, delimiter: str) -> Lines:
    """The first lines under one delimiter. Errors are left for the delimiter that is chosen."""
    lines: Lines = []
    try:
        lines.extend(_text_lines(head, delimiter, Path()))
    except InputError:
        return lines
    return lines


def _header_line(lines: Lines, is_header: Callable[[list[str]], bool]) -> int | None:
    """The last line that fits before any numbers: a title such as `Age, length and weight` may fit too."""
    header = None
    for line, cells in lines[:_HEADER_WITHIN]:
        if is_header(_titles(cells)):
            header = line
        elif header and any(re.fullmatch(r"[\d.,+]+", title) for title in _titles(cells)):
            break
    return header


def _support(lines: Lines, header_line: int) -> int:
    """How many lines are as wide as the header."""
    width = next(len(cells) for line, cells in lines if line == header_line)
    return sum(len(cells) == width for line, cells in lines if line >= header_line)
