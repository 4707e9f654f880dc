"""Checking a model: against its paper's claims, and one implementation against the other."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..analysis.advice.warnings import advice
from ..analysis.checks.claims.claim import Claim
from ..analysis.checks.comparisons.verdicts import Comparison, claim_folder, write_comparison
from ..base.errors import InputError, one_of, some_of
from ..base.values import Values
from ..ensemble.workers import worker_count
from ..scenarios.documents import Source
from ..scenarios.models import MODELS, part, with_part
from ..scenarios.reading import only_case, read_study
from .listener import QUIET, Listener


class Validation(NamedTuple):
    model: str
    preface: str
    """What the reader should know first."""
    claims: list[Claim]


def validate(model: str | None = None, workers: int | None = None, listener: Listener = QUIET) -> Iterator[Validation]:
    """Compute the claims of one model, or of each in turn."""
    known = {MODELS[name].claims_of or name: MODELS[name] for name in with_part("claims")}
    for name in [one_of("validation of", model, known)] if model else known:
        listener.note(f"Validating {name} …")
        module = part(known[name], "claims")
        yield Validation(name, module.PREFACE, list(module.claims(workers)))


def compare(
    source: Source,
    out: Path,
    *,
    parameters: Values | None = None,
    case: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    listener: Listener = QUIET,
    **options: Any,
) -> Comparison:
    """Run the cross-check of a model's name or of a study of one scenario, and write its tables and report."""
    compared = with_part("comparison")
    if isinstance(source, str) and source in compared:
        source = part(MODELS[source], "comparison").BY_NAME.get(source, source)
    study = dataclasses.replace(read_study(source, overrides=parameters, **options), uncertainty={})
    if study.model not in compared:
        raise InputError(f"The {study.model} model has one implementation. Compare one of: {', '.join(compared)}.")
    if case is not None:
        study = only_case(study, one_of("case", case, study.cases))
    if study.scenario_count > 1:
        remedy = [f"choose a --case from {some_of([*study.cases])}"] * (len(study.cases) > 1)
        remedy += ["set each swept key"] * any(len(values) > 1 for values in study.sweep.values())
        raise InputError(
            f"compare takes one scenario, but this study has {study.scenario_count}: {', and '.join(remedy)}."
        )
    module, workers = part(MODELS[study.model], "comparison"), worker_count(workers)
    # A key that either side reads has an effect.
    listener.warn(advice(dataclasses.replace(study, sweep=study.sweep | module.BOTH_SIDES)))
    claim_folder(study, out, overwrite)
    found: Comparison = module.compare(study, workers)
    write_comparison(found, study, out)
    return found
