"""Ranking a study's parameters by their effect on its results."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from ..analysis.reports.page import Page
from ..analysis.sensitivity.design import design_advice, make_design, parse_responses
from ..analysis.sensitivity.indices import RUNS, analyse, claim_folder
from ..base.values import Values
from ..ensemble.result import Result, require_no_failures
from ..scenarios.documents import Source
from ..scenarios.reading import read_study
from .listener import QUIET, Listener
from .running import work

_USUAL_REPLICATES = 2


def sensitivity(
    source: Source,
    out: Path,
    *,
    vary: Sequence[str] = (),
    spread: float = 0.1,
    outputs: Sequence[str] = (),
    method: str = "morris",
    samples: int | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    parameters: Values | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    listener: Listener = QUIET,
) -> Page:
    """Run a design around the study, and write the responses, the indices and the report. Returns the rankings."""
    base = read_study(source, replicates=replicates, seed=seed, overrides=parameters)
    fixed = {key: values[0] for key, values in base.sweep.items() if len(values) == 1 and key in base.overridden}
    varied = fixed.keys() & {text.partition("=")[0].strip() for text in vary}
    sweep = {key: values for key, values in base.sweep.items() if key not in varied}
    base = dataclasses.replace(base, sweep=sweep, parameters=base.parameters | {key: fixed[key] for key in varied})
    base = dataclasses.replace(base, replicates=replicates or min(base.replicates, _USUAL_REPLICATES), uncertainty={})
    responses, design = parse_responses(base, outputs), make_design(base, method, vary, spread, samples)
    listener.warn(design_advice(design))
    claim_folder(out, overwrite)
    work(design.study, out / RUNS, listener, workers=workers, overwrite=overwrite)
    return analyse(require_no_failures(Result(out / RUNS)), design, responses, out)
