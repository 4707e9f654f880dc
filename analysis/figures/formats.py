"""The kinds of file that figures are saved as. It loads no matplotlib, so that a bad choice is refused at once."""

from typing import NamedTuple

from ...base.arguments import whole_number
from ...base.errors import InputError

FORMATS, NUMBERS = ("png", "pdf", "svg"), "csv"


class FileType(NamedTuple):
    format: str = "png"
    dpi: int = 300


USUAL = FileType()


def file_type(format: str, dpi: int) -> FileType:
    if (name := str(format).lower().lstrip(".")) not in FORMATS:
        raise InputError(f"--format {format} is not allowed: it must be one of {', '.join(FORMATS)}.")
    return FileType(name, whole_number("dpi", dpi, 30, 1200))
