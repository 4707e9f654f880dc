"""What `fishevo fit` prints."""

import json

from ..api.fitting import Fit
from ..base.values import Values
from .output import print_table, warn


def say_estimates(found: Fit, warnings: list[str], as_json: bool) -> None:
    sample, estimates = found.sample, found.estimates
    if as_json:
        document: Values = {name: estimate.value for name, estimate in estimates.items()} | {"n": sample.n}
        document |= {"intervals": {name: estimate[1:] for name, estimate in estimates.items()}}
        document |= {
            "individuals": len(found.growth.individuals),
            "left_out": {why: len(lines) for why, lines in sample.left_out.items()},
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
