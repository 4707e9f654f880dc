"""What there is to run: the bundled studies, a study written out in full, and what to cite."""

from typing import NamedTuple

from ..base.errors import one_of
from ..base.values import Values
from ..data.citations import with_fishevo
from ..scenarios.documents import Source, bundled
from ..scenarios.models import MODELS
from ..scenarios.overrides import parse_settings
from ..scenarios.reading import read_study
from ..scenarios.writing import as_toml

__all__ = ["Listed", "cite", "listing", "parse_settings", "show"]


class Listed(NamedTuple):
    name: str
    model: str
    scenarios: int
    replicates: int
    title: str


def listing() -> list[Listed]:
    studies = {name: read_study(path, check=False) for name, path in bundled().items()}
    return [Listed(name, s.model, s.scenario_count, s.replicates, s.title) for name, s in studies.items()]


def show(source: Source, parameters: Values | None = None) -> tuple[str, tuple[str, ...]]:
    """A complete, commented study file, and any warnings about how the study was read."""
    study = read_study(source, overrides=parameters, check=False)
    return as_toml(study), study.notes


def cite(model: str | None = None) -> list[str]:
    return with_fishevo(MODELS[name].citation for name in ([one_of("model", model, MODELS)] if model else MODELS))
