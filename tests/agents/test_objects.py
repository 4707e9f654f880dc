"""The two engines as Python objects: seeded, copied, pickled, run in batches and dropped."""

import copy
import gc
import pickle
import weakref

import mesa
import numpy as np
import pytest

import fishevo
from fishevo.agents import ArrayEngine, VendaceModel

TINY = {"burn_in": 3, "years": 6, "initial_fish": 200, "carrying_capacity": 3, "noise_sd": 0.2}


def pickled(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, pickled])
def test_a_copy_of_an_engine_goes_on_exactly_as_the_original_does(duplicate):
    engine = ArrayEngine(rng=1, burn_in=10, noise_sd=0.3, evolution=False)
    engine.advance(15)
    twin = duplicate(engine)
    assert twin.advance(np.int64(40)).tobytes() == engine.advance(40).tobytes()


@pytest.mark.parametrize("duplicate", [copy.deepcopy, pickled])
def test_a_copy_of_a_mesa_model_does_too_and_run_model_stops(duplicate):
    model = VendaceModel(rng=1, **TINY)
    for _ in range(5):
        model.step()
    twin = duplicate(model)
    for one in (twin, model):
        one.run_model()
    assert twin.datacollector.model_vars["year"][0] == 1
    assert twin.datacollector.get_model_vars_dataframe().equals(model.datacollector.get_model_vars_dataframe())
    assert (twin.year, twin.agents.get("unique_id")) == (6, model.agents.get("unique_id"))


@pytest.mark.parametrize("engine", [ArrayEngine, VendaceModel])
def test_whatever_seeds_numpy_seeds_an_engine(engine):
    def start(**seed):
        return tuple(engine(**seed, **TINY).population().linf)

    assert start(rng=1) == start(rng=np.int64(1)) == start(seed=1) != start(rng=2)
    for make in (np.random.default_rng, np.random.SeedSequence, np.random.PCG64, np.random.RandomState):
        assert start(rng=make(1)) == start(rng=make(1)) != start(rng=make(2))
    generator = np.random.default_rng(1)
    assert start(rng=generator) != start(rng=generator)
    for bad in (-1, 1.5, "one"):
        with pytest.raises(fishevo.InputError, match="rng ="):
            start(rng=bad)


@pytest.mark.parametrize("burn_in", [0, 3])
def test_batch_run_gives_the_rows_of_the_model(burn_in):
    values = TINY | {"burn_in": burn_in}
    (model := VendaceModel(rng=4, **values)).run_model()
    expected = list(zip(range(1, 7), model.datacollector.model_vars["biomass"], strict=True))
    seeded = {"rng": [4]} if mesa.__version__ >= "3.4" else {}
    for period, rows in ((-1, expected[-1:]), (1, expected)):
        found = mesa.batch_run(VendaceModel, values | {"rng": 4}, 1, data_collection_period=period, **seeded)
        assert [(row["year"], row["biomass"]) for row in found if row["year"] > 0] == rows


def test_no_mesa_model_outlives_its_replicate():
    made = []

    class Watched(VendaceModel):
        def found(self):
            made.append(weakref.ref(self))
            super().found()

    gc.disable()
    try:
        fishevo.run({"model": "vendace", "parameters": TINY}, replicates=2, workers=1, mesa_model=Watched)
    finally:
        gc.enable()
    assert [model() for model in made] == [None, None]


def test_fish_without_an_linf_are_handed_over_with_the_founders_placeholder():
    formulas = {"next_length": "length + 3", "maturation_probability": "length > 7"}
    engine = ArrayEngine(rng=1, burn_in=0, formulas=formulas)
    engine.advance(3)
    fish = engine.population()
    assert (fish.age == 0).any()
    assert {*fish.linf, *fish.k} == {1}
