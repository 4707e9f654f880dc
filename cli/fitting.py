"""The work of `fishevo fit`."""

import json
import math
from pathlib import Path

from fishevo.analysis.fitting.growth import Estimate, GrowthFit, fit_growth
from fishevo.analysis.fitting.sample import Columns, Sample, read_sample
from fishevo.cli.output import print_table, say
from fishevo.data.errors import InputError
from fishevo.data.parameters import Values


def fit(path: Path, columns: Columns, biology: Values, out: Path | None, as_json: bool, overwrite: bool) -> None:
    sample = read_sample(path, columns)
    left_out = sum(map(len, sample.left_out.values()))
    say(f"Rows used: {sample.age.size:,}. Left out: {left_out:,}.", stderr=as_json)
    for reason, lines in sample.left_out.items():
        say(
            f"  {len(lines):,}: {reason} (lines {', '.join(map(str, lines[:6]))}{' …' * (len(lines) > 6)})",
            stderr=as_json,
        )
    for note in sample.notes:
        say(note, stderr=as_json)
    found = fit_growth(sample)
    warnings = found.warnings + (_write_study(sample, found, biology, out, overwrite) if out else [])
    estimates = _estimates(found)
    if as_json:
        document: Values = {name: estimate.value for name, estimate in estimates.items()} | {"n": sample.age.size}
        document |= {"intervals": {name: estimate[1:] for name, estimate in estimates.items()}}
        document |= {
            "individuals": len(found.individuals),
            "left_out": {why: len(x) for why, x in sample.left_out.items()},
        }
        print(json.dumps(document | {"length_unit": sample.length_unit, "warnings": warnings}))
    else:
        title = f"L(t) = linf·(1 − exp(−k·(t − t0))), with lengths in {sample.length_unit or 'the unit of the file'}"
        rows = [(name, f"{value:.6g}", f"{low:.5g} to {high:.5g}") for name, (value, low, high) in estimates.items()]
        print_table(title, ("", "Estimate", "95% interval"), rows)
    for warning in warnings:
        say(f"Warning: {warning}", stderr=True)
    if out:
        say(
            f"Figure: {out.with_suffix('.png')}\nStudy: {out}. Read its assumed values, then: fishevo run {out}",
            stderr=as_json,
        )
    elif not as_json:
        say("To draw the fit and write a study, add --out STUDY.toml.")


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


def _write_study(sample: Sample, found: GrowthFit, biology: Values, out: Path, overwrite: bool) -> list[str]:
    from fishevo.analysis.fitting.drawing import draw_fit
    from fishevo.analysis.fitting.stock import Biology, stock_study
    from fishevo.analysis.page import png
    from fishevo.ensemble.files import write_whole
    from fishevo.scenarios.writing import as_toml

    if out.suffix.lower() != ".toml":
        raise InputError(f"--out {out} is not allowed: it must end in .toml.")
    (given := Biology(**biology)).check()
    study, warnings = stock_study(sample, found, given)
    files = {out: as_toml(study).encode(), out.with_suffix(".png"): png(draw_fit(sample, found))}
    for path, content in files.items():
        if path.exists() and not overwrite and path.read_bytes() != content:
            raise InputError(
                f"{path} exists, and may hold your edits. Choose another name, or replace it with --overwrite."
            )
    for path, content in files.items():
        write_whole(path, content)
    return warnings
