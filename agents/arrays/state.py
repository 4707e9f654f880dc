"""The one record of a population that every step of the array engine's year reads and changes."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from ...genetics.layout import GenomeLayout
from ...numerics.arrays import Array
from ...numerics.structs import Bytes, Doubles, Integers, Procedure, Singles, Struct, Words
from ..shared.records import YEAR_ROW
from .columns import GENOME, Fish
from .fishing import Fishery
from .life_history import LifeHistory

RUNNING, NEEDS_ROOM, OFF_THE_LATTICE, FORMULA_FAILED, ENCOUNTER_FAILED = range(5)
"""Why the year has stopped. The engine mends the first two causes, and the year then goes on with the same step."""
RUN_STREAM, ALLOCATION_STREAM, SIRES_STREAM, SPAWNING_DEATH_STREAM, STREAM_COUNT = range(5)
"""The processes that have random streams of their own. Allocation decides which fleet has killed a fish."""
PARENTS_VALUE = np.dtype([(name, np.int64) for name in ("scratch_row", "is_father", "row")])
"""Where a newborn's formulas find a parent's value, and the fish's row that holds it; −1 for its age."""
REGION = np.dtype([(name, np.int64) for name in ("first_row", "end_row", "first_locus", "loci")])
LINF_REGION, FIRST_TRAIT_REGION = 0, 1
TRAIT = np.dtype(
    [("row", np.int64)] + [(name, np.float64) for name in ("mean", "per_allele", "environmental_sd", "low", "high")]
)


class Genome(Struct):
    """Where the fish keep their genes."""

    regions: Annotated[Array, REGION, 1]
    """The genome's layout: the region of L∞, which may be empty, and then one for each of the study's own traits."""
    word_count: int
    gene_pool: Annotated[Array, np.uint32, 2]
    """While evolution is off, the packed genomes from which all young draw theirs. Otherwise it is empty."""
    allele_counts: Integers
    """The 1 alleles at each locus, at the last census that was recorded."""


def new_genome(layout: GenomeLayout) -> Genome:
    regions = [
        (GENOME + region.words.start, GENOME + region.words.stop, region.loci.start, region.locus_count)
        for region in layout.regions.values()
    ]
    allele_counts = np.zeros(layout.locus_count, np.int64)
    return Genome(regions=np.array(regions, REGION), word_count=layout.word_count, allele_counts=allele_counts)


class Work(Struct):
    """Arrays that hold nothing beyond one step. Each has an element for every column of fish."""

    bits: Words
    """Random bits."""
    flags: Bytes
    listed: Words
    """Places within an age class, or a mark for each fish."""
    places: Words
    """A second such list."""
    genotypes: Annotated[Array, np.int32, 1]
    """Each fish's number of 1 alleles in one region."""
    first: Singles
    second: Singles


def new_work(columns: int) -> Work:
    return Work(**{name: np.empty(columns, field.dtype) for name, field in Work.fields.items()})


class Spawning(Struct):
    """This year's spawners and their families. Fish are listed by their columns."""

    male_count: int
    males: Words
    siring: Doubles
    """The running sum of the males' weights in the choice of mates, where a formula gives them."""
    female_count: int
    females: Words
    broods: Words
    """The young of each female; once they are paired, those of each family."""
    young: int
    sires: int
    """The mates that each female draws, or 0 if each of her young draws its own father."""
    family_count: int
    mothers: Words
    fathers: Words


def lengthen_lists(spawning: Spawning, columns: int) -> None:
    """Give the lists an element for every column of fish, and keep what they hold."""
    for name, field in Spawning.fields.items():
        if field.dimensions:
            longer = np.empty(columns, field.dtype)
            if (old := getattr(spawning, name, None)) is not None:
                longer[: old.size] = old
            setattr(spawning, name, longer)


class Recording(Struct):
    """The fields of `Records`, in which the years that are being run are entered."""

    first_year: int
    ages: Annotated[Array, np.float64, 3]
    alleles: Annotated[Array, np.float64, 2]
    last_cohort: int
    class_width: float
    lifetime: Annotated[Array, np.int64, 2]
    own: Annotated[Array, np.float64, 2]
    """By year: the statistics of the study's own traits, its totals, and what else it adds to `years`."""
    fleets: Annotated[Array, np.float64, 3]


class CompiledFormulas(Struct):
    """A study's formulas, tied to the columns of one population. `own_biology/slots.py` names the arrays' places."""

    routines: Integers
    """The address of each routine's machine code."""
    columns: Integers
    """The address of each row that the routines read or write."""
    shared: Doubles
    """The values that are the same for all fish: those of the stock, the totals and the parameters."""
    by_period: Annotated[Array, np.float64, 2]
    """For each fished period, its values of the fishing keys that the formulas read."""
    scratch: Annotated[Array, np.float32, 2]
    """The rows in which routines leave their results."""
    faults: Annotated[Array, np.float64, 2]
    """The results among which a routine found one out of range."""
    failed: int
    """The routine or the encounter that failed."""
    failed_column: int
    scale: float
    """The real fish for which a simulated one stands."""
    at_spawning: Bytes
    """For each total: 1 if it is summed at spawning, and 0 if at the census."""
    year_effect_count: int
    spawning_deaths_column: int
    """Its place in `Recording.own`."""
    parents: Annotated[Array, PARENTS_VALUE, 1]
    traits: Annotated[Array, TRAIT, 1]
    levels: Annotated[Array, np.float32, 2]
    """For each trait that the genotype alone decides, its value by the number of 1 alleles."""
    class_sums: Annotated[Array, np.float64, 2]
    """The sums of each year class's traits, by its year of birth modulo the number of ages."""
    uniform_or_normal: Annotated[Array, np.int64, 2]
    """For each random number that a fish draws: its row, and 1 if it is normal."""


class Encounters(Struct):
    """The lattice of ln lengths on which a study's encounters are summed."""

    first_row: int
    """The fish's row for the first encounter. The others follow it."""
    first: float
    """The ln length at the first node."""
    step: float
    kernels: Annotated[Array, np.float32, 3]
    amounts: Doubles
    """What the fish add to each node."""
    sums: Singles
    """What a fish at each node encounters."""


class PopulationState(Struct):
    """One population, with all that its year needs. Numbers and biomasses are those of the simulated fish."""

    fish: Fish
    genome: Genome
    life: LifeHistory
    fishery: Fishery
    spawning: Spawning
    formulas: CompiledFormulas
    encounters: Encounters
    stream: Words
    """The state of its random generators."""
    streams: Annotated[Array, np.uint32, 2]
    """The same for each process that has its own."""
    work: Work
    records: Recording

    # The stock as it was last counted.
    last_census: int
    abundance: float
    biomass: float
    spawning_biomass: float
    extinction_year: int

    # The year at hand.
    year: int
    environment: float
    row: Annotated[Any, YEAR_ROW, 0]
    """Its row of the `years` table."""
    growth_time: float
    """The share of the year that crowding leaves for growth."""
    growth_time_left: float
    """Less any part of it that the fish have grown before they were fished."""
    matured: int
    """The fish that have matured in it."""

    # The years that are being run, and the place within them.
    rows: Annotated[Array, YEAR_ROW, 1]
    """A row for each of them, which comes with its year and its environment."""
    year_effects: Annotated[Array, np.float64, 2]
    """For each of them, the entries of [noise]."""
    years_done: int
    steps: Annotated[Array, np.int64, 2]
    """For each step of the year: its address, and the age class that it is for."""
    steps_done: int
    age: int
    """The age class that the present step is for."""
    stopped: int
    """RUNNING, or the reason why the present step could not be taken."""


def step(function: Callable[[PopulationState], None]) -> Procedure:
    """Make a function a step of the year. It is compiled only for a study that needs it."""
    return Procedure(function, PopulationState)
