"""What `fishevo fit` prints."""

from ..api.fitting import Fit
from ..base.values import Values
from .output import print_json, print_table, say, warn


def say_estimates(found: Fit, warnings: list[str], as_json: bool) -> None:
    sample, estimates = found.sample, found.estimates
    if as_json:
        document: Values = {name: estimate.value for name, estimate in estimates.items()} | {"n": sample.n}
        document |= {"intervals": {name: estimate[1:] for name, estimate in estimates.items()}}
        document |= {
            "individuals": len(found.growth.individuals.own) if found.growth.individuals else 0,
            "left_out": {why: len(lines) for why, lines in sample.left_out.items()},
        }
        if mortality := found.mortality:
            document |= {"m_from_growth": mortality.from_growth, "m_from_oldest": mortality.from_oldest}
        print_json(document | {"length_unit": sample.length_unit, "warnings": warnings})
    else:
        unit = sample.length_unit or "the unit of the file"
        rows = [
            (
                name,
                f"{value:.6g}",
                "given" if low == high == value > 0 else f"{low:.5g} to {high:.5g}" if low < high else "–",
            )
            for name, (value, low, high) in estimates.items()
        ]
        title = f"L(t) = linf·(1 − exp(−k·(t − t0))), with lengths in {unit} and ages in years"
        print_table(title, ("", "Estimate", "95% interval"), rows)
        if found.mortality:
            say(f"{found.mortality}, after Then et al. (2015).")
    warn(warnings)
