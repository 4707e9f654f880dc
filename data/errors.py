"""The errors that fishevo raises on purpose."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something the user gave cannot be used. The message names it and says what is allowed."""


class SimulationError(RuntimeError):
    """A simulation cannot go on without giving wrong numbers."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them all."""
    options = {option.lower(): option for option in known}
    close = difflib.get_close_matches(word.lower(), options, n=1)
    if close:
        return f"Did you mean {options[close[0]]!r}?"
    return f"Allowed: {', '.join(options.values())}."
