"""The errors that fishevo raises on purpose, and the wording that their messages share."""

import difflib
import json
from collections.abc import Collection, Iterable, Sequence
from typing import Any


class InputError(ValueError):
    """Something the user gave cannot be used. The message names it and says what is allowed."""

    def __init__(self, message: object = "") -> None:
        super().__init__(printable(str(message)))


class SimulationError(RuntimeError):
    """A simulation cannot go on without giving wrong numbers."""


class IncompleteModel(SimulationError):
    """A model's entry in the registry names a part that is missing, or that lacks something."""


def one_of(what: str, name: str, known: Collection[str]) -> str:
    """Return the name if it is known, and else raise an InputError that suggests one."""
    if name not in known:
        raise InputError(f"There is no {what} {name!r}. {suggestion(name, known)}")
    return name


def nearest(word: str, known: Iterable[str]) -> str | None:
    """Return the known word that is most like this one, if any is like it."""
    options = {option.lower(): option for option in known}
    close = difflib.get_close_matches(word.lower(), options, n=1)
    return options[close[0]] if close else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or lists them all."""
    options = list({option.lower(): option for option in known}.values())
    if close := nearest(word, options):
        return f"Did you mean {close!r}?"
    return f"Allowed: {', '.join(options)}."


def _printable_character(character: str) -> str:
    if character.isprintable() or character in "\n\t":
        return character
    return " " if character.isspace() else "?"


def printable(text: str) -> str:
    """Replace the control characters by which a user's text could steer a terminal."""
    return "".join(map(_printable_character, text))


def label(value: Any) -> str:
    """Write a parameter's value as people do."""
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def some_of(items: Sequence[object], most: int = 6) -> str:
    """List the first `most` items, followed by … if there are more."""
    listed = printable(", ".join(map(str, items[:most])))
    return f"{listed} …" if len(items) > most else listed
