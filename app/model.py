"""The explorer's Mesa model, which steps the array engine."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import mesa
import numpy as np

from ..agents.arrays.engine import ArrayEngine
from ..base.values import Values
from ..data.parameters import resolve
from ..scenarios.reading import read_study
from ..scenarios.writing import as_toml

BURN_IN, SHOWN_YEARS = 300, 200
_DEFAULTS = resolve("vendace")


@dataclass
class Controls:
    """What the sliders say. The model reads it before every step, and a reset keeps it."""

    amplitude: float = _DEFAULTS["amplitude"]
    wavelength: float = _DEFAULTS["wavelength"]
    fishing_mortality: float = _DEFAULTS["fishing_mortality"]
    gear_size: float = round(-_DEFAULTS["c"] / _DEFAULTS["d"], 1)
    """cm: the length at which the trawl retains half."""
    fishing: bool = False

    def parameters(self) -> Values:
        chosen = {key: getattr(self, key) for key in ("amplitude", "wavelength", "fishing_mortality")}
        return chosen | {"c": round(-self.gear_size * _DEFAULTS["d"], 6)}

    def study_file(self) -> str:
        """The sliders' values on the paper's timeline, on which years 301 to 400 are fished."""
        study = {"model": "vendace", "title": "From the explorer", "replicates": 50, "parameters": self.parameters()}
        return as_toml(read_study(study))


class ExplorerModel(mesa.Model):  # type: ignore[misc]
    def __init__(self, controls: Controls | None = None) -> None:
        super().__init__()
        self.controls = controls or Controls()
        self.engine = ArrayEngine(rng=int(self.rng.integers(2**63)), burn_in=BURN_IN, **self.controls.parameters())
        self.history: deque[Any] = deque(self.engine.advance(BURN_IN)[-1:], SHOWN_YEARS)
        self.fish = self.engine.population()

    def step(self) -> None:
        year = self.engine.year + 1
        schedule = {"start": year, "end": year} | ({} if self.controls.fishing else {"fishing_mortality": 0})
        self.engine.change(schedule=[schedule], **self.controls.parameters())
        self.history.extend(self.engine.advance())
        self.fish = self.engine.population()
        self.running = bool(self.engine.abundance)

    def series(self, column: str) -> list[tuple[int, float]]:
        return [
            (int(row["year"]), round(float(row[column]), 3)) for row in list(self.history) if np.isfinite(row[column])
        ]

    def length_by_age(self) -> list[list[float]]:
        """Each age's 5%, 25%, 50%, 75% and 95% quantiles of length."""
        fish = self.fish
        groups = [fish.length[fish.age == age] for age in range(_DEFAULTS["max_age"] + 1)]
        return [np.quantile(g, [0.05, 0.25, 0.5, 0.75, 0.95]).round(2).tolist() if g.size else [] for g in groups]

    def allele_frequencies(self) -> list[float]:
        alleles = self.fish.alleles
        return list(alleles.mean(axis=(0, 1)).round(3).tolist()) if len(alleles) else []
