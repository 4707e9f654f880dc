"""The table [calibration], which holds the joint draws that `calibrate` found."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from ..base.values import Values
from ..numerics.luck import Luck


class Calibration(BaseModel):
    """The table, as it is written."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
    last_year: int = Field(ge=1)
    """Of the past, counted from 1."""
    converged: bool
    fits: bool
    prior_values: dict[str, float]
    """The calibrated keys, with the values that [parameters] gave them before."""
    streams: list[str]
    past: dict[str, str]
    """A digest of each thing that decides the past."""
    observed: dict[str, str]
    """A digest of each series that the draws were fitted to."""
    draws: list[list[float]] = Field(min_length=1)
    """Each has the seed of the fish's chance, the keys' values, and then the yearly normals of each stream."""

    @model_validator(mode="after")
    def _is_whole(self) -> "Calibration":
        normals, *others = {len(draw) - 1 - len(self.prior_values) for draw in self.draws}
        if others or normals < 0 or (normals % len(self.streams) if self.streams else normals):
            raise ValueError("its draws are damaged; calibrate again")
        if not all(draw[0] >= 0 and draw[0] % 1 == 0 for draw in self.draws):
            raise ValueError("its seeds are damaged; calibrate again")
        return self


def split_draw(keys: Collection[str], streams: list[str], last_year: int, draw: Any) -> tuple[Values, Luck]:
    """Return the keys' values and the luck in one row of `draws`."""
    drawn = dict(zip(keys, map(float, draw[1 : 1 + len(keys)]), strict=True))
    normals = np.split(np.array(draw[1 + len(keys) :], float), len(streams)) if streams else []
    return drawn, Luck(int(draw[0]), last_year, dict(zip(streams, normals, strict=True)))


def draw_of(calibration: Mapping[str, Any], replicate: int) -> tuple[Values, Luck]:
    """Return a replicate's draw. With more replicates than draws, they are taken again from the first."""
    draw = calibration["draws"][(replicate - 1) % len(calibration["draws"])]
    return split_draw(calibration["prior_values"], calibration["streams"], calibration["last_year"], draw)
