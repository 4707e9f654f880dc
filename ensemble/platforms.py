"""The code, libraries and processor that computed a replicate. Under others its last digits differ, and so its path."""

import functools
import platform
from collections.abc import Iterable, Sequence
from importlib import metadata
from typing import Any

from .source import source_digest

Platform = dict[str, Any]
"""It has the KEYS. Version 0.1.0 recorded neither source nor commit, and its first release not the processor."""
KEYS = ("versions", "source", "commit", "machine", "processor")
FIRST_RELEASE: Platform = {"versions": {"fishevo": "0.1.0"}}
"""All that is known of a file that names no platform."""
_LIBRARIES = ("fishevo", "numpy", "numba", "llvmlite", "scipy", "pyarrow", "mesa")


@functools.cache
def versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in _LIBRARIES} | {"python": platform.python_version()}


@functools.cache
def this_platform() -> Platform:
    from ..numerics.processor import processor

    return {"versions": versions(), "source": source_digest(), "machine": platform.machine(), "processor": processor()}


def distinct(platforms: Iterable[Platform]) -> list[Platform]:
    found: list[Platform] = []
    for one in platforms:
        if one not in found:
            found.append(one)
    return found


def _flat(one: Platform) -> dict[str, str]:
    return dict(one["versions"]) | {key: one[key] for key in ("machine", "processor") if one.get(key)}


def differences(platforms: Sequence[Platform]) -> str:
    """In words; empty if there are none."""
    flat = [_flat(one) for one in platforms]
    seen = {name: dict.fromkeys(str(one[name]) for one in flat if name in one) for each in flat for name in each}
    return "; ".join(f"{name} {' and '.join(found)}" for name, found in seen.items() if len(found) > 1)
