"""The model registry."""

import importlib
from collections.abc import Iterable
from typing import NamedTuple, Protocol, cast

from fishevo.data.columns import Progress, Rows, Schema
from fishevo.data.doubts import Doubt, Idle
from fishevo.data.errors import InputError, suggestion
from fishevo.data.parameters import Values


class Simulator(Protocol):
    """What the runner needs of a model's module. `values` holds every parameter of one scenario."""

    def check(self, values: Values) -> None:
        """Raise InputError for values that are each in range but cannot be run together."""

    def doubts(self, values: Values) -> Iterable[Idle | Doubt]:
        """The keys that have no effect here, and anything else that the user may not have meant."""

    def tables(self, values: Values) -> dict[str, Schema]:
        """The tables that `simulate` returns. `years` and `outcomes` are always among them."""

    def releases_gil(self, values: Values) -> bool:
        """Whether replicates can run side by side in threads; if not they get processes."""

    def simulate(self, values: Values, seed: int, progress: Progress) -> dict[str, Rows]:
        """One replicate."""


class Model(NamedTuple):
    title: str
    module: str
    headline: tuple[str, ...]
    """The columns of `years` that summaries show first."""
    effort: str = ""
    """The key that says how hard it is fished, if it can be."""


MODELS = {
    "vendace": Model(
        "Vendace: individual-based eco-evolutionary model",
        "fishevo.agents.vendace",
        ("mean_linf", "biomass"),
        "fishing_mortality",
    ),
    "stock": Model(
        "Your own stock: the vendace engine for any species",
        "fishevo.agents.vendace",
        ("mean_linf", "spawning_biomass"),
        "fishing_mortality",
    ),
    "pike": Model("Pike with size-dependent cannibalism", "fishevo.structured.pike", ("abundance",)),
    "perch": Model("Cannibalistic perch cohorts", "fishevo.structured.perch", ("density", "max_length")),
    "harvest": Model(
        "Harvest-induced evolution of maturation",
        "fishevo.structured.harvest",
        ("mean_maturation_length",),
        "harvest_share",
    ),
    "spectrum": Model("Size spectrum with interference competition", "fishevo.structured.spectrum", ("biomass",)),
}


def require_model(name: object) -> str:
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(f"model = {name!r} is not known. {suggestion(str(name), MODELS)}")
    return name


def simulator(name: str) -> Simulator:
    return cast(Simulator, importlib.import_module(MODELS[name].module))
