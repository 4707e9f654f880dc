"""The work of `fishevo fit`."""

import json
import math
from pathlib import Path

from fishevo.analysis.fitting.growth import Estimate, GrowthFit, fit_growth
from fishevo.analysis.fitting.sample import Columns, Sample, read_sample
from fishevo.analysis.fitting.stock import Biology, stock_study
from fishevo.cli.output import print_table, say, warn
from fishevo.data.errors import InputError, some_of
from fishevo.data.parameters import Values


def fit(
    path: Path, columns: Columns, linf: float | None, biology: Biology, out: Path | None, as_json: bool, overwrite: bool
) -> None:
    if out and out.suffix.lower() != ".toml":
        raise InputError(f"--out {out} is not allowed: it must end in .toml.")
    if out:
        biology.check()
    sample = read_sample(path, columns)
    _say_reading(sample, as_json)
    found = fit_growth(sample, linf)
    warnings = list(found.warnings)
    try:
        warnings += _write_study(sample, found, biology, out, overwrite) if out else []
    finally:  # the estimates stand, even where no study can be made of them
        _say_estimates(sample, found, warnings, as_json)
    if out:
        say(
            f"Figure: {out.with_suffix('.png')}\nStudy: {out}. Read its assumed values, then: fishevo run {out}",
            stderr=as_json,
        )
    elif not as_json:
        say("To draw the fit and write a study, add --out STUDY.toml.")


def _say_reading(sample: Sample, stderr: bool) -> None:
    fish = f", for {sample.n:,.10g} fish" * (sample.n != sample.age.size)
    say(f"Rows used: {sample.age.size:,}{fish}. Left out: {sum(map(len, sample.left_out.values())):,}.", stderr=stderr)
    for reason, lines in sample.left_out.items():
        say(f"  {len(lines):,}: {reason} (line{'s' * (len(lines) > 1)} {some_of(lines)})", stderr=stderr)
    for note in sample.notes:
        say(note, stderr=stderr)


def _say_estimates(sample: Sample, found: GrowthFit, warnings: list[str], as_json: bool) -> None:
    estimates = _estimates(found)
    if as_json:
        document: Values = {name: estimate.value for name, estimate in estimates.items()} | {"n": sample.n}
        document |= {"intervals": {name: estimate[1:] for name, estimate in estimates.items()}}
        document |= {
            "individuals": len(found.individuals),
            "left_out": {why: len(x) for why, x in sample.left_out.items()},
        }
        print(json.dumps(document | {"length_unit": sample.length_unit, "warnings": warnings}))
    else:
        unit = sample.length_unit or "the unit of the file"
        rows = [
            (name, f"{value:.6g}", "given" if name == "linf" and low == high else f"{low:.5g} to {high:.5g}")
            for name, (value, low, high) in estimates.items()
        ]
        title = f"L(t) = linf·(1 − exp(−k·(t − t0))), with lengths in {unit} and ages in years"
        print_table(title, ("", "Estimate", "95% interval"), rows)
    warn(warnings)


def _estimates(found: GrowthFit) -> dict[str, Estimate]:
    estimates = {"linf": found.linf, "k": found.k, "t0": found.t0}
    if found.trade_off:
        estimates |= {"k_intercept": found.trade_off.intercept, "k_slope": found.trade_off.slope}
    if found.weight:
        estimates |= {
            "weight_scale": Estimate(*map(math.exp, found.weight.intercept)),
            "weight_exponent": found.weight.slope,
        }
    return estimates


def _write_study(sample: Sample, found: GrowthFit, biology: Biology, out: Path, overwrite: bool) -> list[str]:
    from fishevo.analysis.fitting.drawing import draw_fit
    from fishevo.analysis.page import png
    from fishevo.ensemble.files import write_whole
    from fishevo.scenarios.writing import as_toml

    study, warnings = stock_study(sample, found, biology)
    files = {out: as_toml(study).encode(), out.with_suffix(".png"): png(draw_fit(sample, found))}
    for path, content in files.items():
        if path.exists() and not overwrite and path.read_bytes() != content:
            raise InputError(
                f"{path} exists, and may hold your edits. Choose another name, or replace it with --overwrite."
            )
    for path, content in files.items():
        write_whole(path, content)
    return warnings
