"""How a fleet's keys are named. A scenario holds them by fleet; cases, sweeps and commands say fleets.NAME.KEY."""

from collections.abc import Mapping
from typing import Any

from .values import Values

FLEETS = "fleets"
"""The key of a scenario's values that holds what each fleet gives. Only a study with fleets has it."""
FLEET = "fleet"
"""The key that names the fleet, in the values of one fleet or of one of its periods."""


def fleet_key(fleet: str, key: str) -> str:
    """Return the full name of a fleet's key. The one fleet of a study without [fleets] is called ""."""
    return f"{FLEETS}.{fleet}.{key}" if fleet else key


def split_key(key: str) -> tuple[str, str]:
    """Return the fleet that a key belongs to, or "", and the key's own name."""
    parts = str(key).split(".")
    return (parts[1], parts[2]) if len(parts) == 3 and parts[0] == FLEETS and parts[1] else ("", key)


def flat_keys(fleets: Mapping[str, Mapping[str, Any]]) -> Values:
    """Return what the fleets give, by the full names of the keys."""
    return {fleet_key(name, key): value for name, fleet in fleets.items() for key, value in fleet.items()}


def with_fleet_keys(values: Values, given: Mapping[str, Any]) -> Values:
    """Return the values with those that are given. One that has a fleet's full key goes to that fleet."""
    changed = dict(values)
    for full_key, value in given.items():
        name, key = split_key(full_key)
        if name:
            changed[FLEETS] = changed[FLEETS] | {name: changed[FLEETS][name] | {key: value}}
        else:
            changed[key] = value
    return changed
