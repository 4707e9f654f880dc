"""From a file of lengths at age to a growth curve, and from that to a study of the stock."""

import math
from pathlib import Path
from typing import NamedTuple

from ..analysis.fitting.estimates import Estimate
from ..analysis.fitting.growth import GrowthFit, fit_growth
from ..analysis.fitting.mortality import Mortality
from ..analysis.fitting.reading.sample import Columns, Sample, read_sample
from ..analysis.fitting.stock import Biology, mortality_of, stock_study
from ..base.errors import InputError, some_of
from ..ensemble.files import write_whole
from ..scenarios.writing import as_toml
from .listener import QUIET, Listener

__all__ = ["Biology", "Columns", "Fit", "fit"]


class Fit(NamedTuple):
    sample: Sample
    growth: GrowthFit

    @property
    def estimates(self) -> dict[str, Estimate]:
        found = self.growth
        estimates = {"linf": found.linf, "k": found.k, "t0": found.t0}
        for name in ("k_intercept", "k_slope", "linf_sd", "measurement_sd") if found.individuals else ():
            estimates[name] = found.of_individuals(name)
        if found.ogive:
            estimates |= {"maturity_length": found.ogive.length, "maturity_width": found.ogive.width}
        if found.weight:
            scale = Estimate(*map(math.exp, found.weight.intercept))
            estimates |= {"weight_scale": scale, "weight_exponent": found.weight.slope}
        return estimates

    @property
    def mortality(self) -> Mortality | None:
        return mortality_of(self.sample, self.growth)

    def write_study(self, out: Path, biology: Biology, overwrite: bool = False) -> list[str]:
        """Write the study, and the figure beside it. Returns what its user should know."""
        from ..analysis.fitting.drawing import draw_fit
        from ..analysis.reports.page import png

        if out.suffix.lower() != ".toml":
            raise InputError(f"--out {out} is not allowed: it must end in .toml.")
        biology.check()
        study, warnings = stock_study(self.sample, self.growth, biology)
        files = {out: as_toml(study).encode(), out.with_suffix(".png"): png(draw_fit(self.sample, self.growth))}
        for path, content in files.items():
            if path.exists() and not overwrite and path.read_bytes() != content:
                raise InputError(
                    f"{path} exists, and may hold your edits. Choose another name, or replace it with --overwrite."
                )
        for path, content in files.items():
            write_whole(path, content)
        return warnings


def _reading(sample: Sample) -> list[str]:
    fish = f", for {sample.n:,.10g} fish" * (sample.n != sample.age.size)
    return [
        f"Rows used: {sample.age.size:,}{fish}. Left out: {sum(map(len, sample.left_out.values())):,}.",
        *(f"  {len(at):,}: {why} (line{'s' * (len(at) > 1)} {some_of(at)})" for why, at in sample.left_out.items()),
        *sample.notes,
    ]


def fit(path: Path, columns: Columns, linf: float | None = None, listener: Listener = QUIET) -> Fit:
    sample = read_sample(path, columns)
    listener.note("\n".join(_reading(sample)))
    return Fit(sample, fit_growth(sample, linf))
