"""A study's own heritable traits, as numbers."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ...base.errors import InputError
from ...formulas.script import Script
from ...formulas.vocabulary import LARGEST

_MOST_LOCI = 256
_UNLESS_GIVEN = {"loci": 32.0, "min": -LARGEST, "max": LARGEST}
_ALLOWED = {"sd": (0, 1e30), "heritability": (0, 1), "loci": (1, _MOST_LOCI), "mean": (-1e30, 1e30)}


class Trait(NamedTuple):
    name: str
    mean: float
    sd: float
    heritability: float
    loci: int
    low: float
    high: float

    @property
    def per_allele(self) -> float:
        return self.sd * math.sqrt(2 * self.heritability / self.loci)

    @property
    def environmental_sd(self) -> float:
        return self.sd * math.sqrt(1 - self.heritability)

    def genetic(self, genotype: Any) -> Any:
        """From the number of 1 alleles."""
        return self.mean + self.per_allele * (genotype - self.loci)


def traits_of(script: Script, numbers: Mapping[str, Any]) -> list[Trait]:
    found = []
    for name, formulas in script.traits.items():
        fields = _UNLESS_GIVEN | {key: float(script.on_arrays(one, numbers)) for key, one in formulas.items()}
        for key, value in fields.items():
            low, high = _ALLOWED.get(key, (-LARGEST, LARGEST))
            if not low <= value <= high or (key == "loci" and value % 1):
                kind = "a whole number" if key == "loci" else "a number"
                raise InputError(f"traits.{name}.{key} is {value:g}; it must be {kind} from {low:g} to {high:g}.")
        if not fields["min"] <= fields["mean"] <= fields["max"] or fields["min"] == fields["max"]:
            raise InputError(f"traits.{name} needs min below max, and its mean of {fields['mean']:g} between them.")
        spread = fields["mean"], fields["sd"], fields["heritability"]
        found.append(Trait(name, *spread, int(fields["loci"]), fields["min"], fields["max"]))
    return found
