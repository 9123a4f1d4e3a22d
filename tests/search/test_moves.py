"""The annealing's moves: their bookkeeping, the adaptation of their lengths, and relocations."""

import numpy as np
import pytest
from support import RAMP_TURBINE, example, small_case

import mdao_farm as mf
from mdao_farm.geometry.feasible_region import region_of
from mdao_farm.search.annealing import Annealer
from mdao_farm.search.budget import Budget
from mdao_farm.search.moves import proposals
from mdao_farm.search.moves.metropolis import Linearization
from mdao_farm.search.objective import search_objective


def annealer_at(case, layout):
    annealer = Annealer(search_objective(case, "aep", layout), region_of(case), np.random.default_rng(0))
    annealer.evaluator.reset(layout)
    return annealer


@pytest.mark.parametrize("temperature", [0.0, 0.005])
def test_steps_that_are_judged_on_nearby_turbines_are_booked_at_their_true_gain(temperature):
    case = example("iea37-cs4")
    assert proposals.nearby_count(case.count) < case.count
    layout = mf.start_layout(case, "hex")
    annealer = annealer_at(case, layout)
    before = annealer.evaluator.power
    gain = annealer.advance(1500, temperature, Linearization.objective_only(layout))
    booked, moved = annealer.evaluator.power, annealer.evaluator.layout
    assert mf.evaluate(case, moved)["feasible"]
    assert gain > 1
    assert annealer.evaluator.reset(moved) == pytest.approx(booked, abs=1e-8)
    assert booked == pytest.approx(before + gain, abs=1e-8)


def test_no_pick_loses_power_at_zero_temperature_even_if_the_nearby_turbines_favour_it():
    case = example("iea37-64")
    annealer = annealer_at(case, case.layout)
    linearization = Linearization.objective_only(case.layout)
    gains = [annealer.advance(1, 0.0, linearization) for _ in range(600)]
    assert min(gains) > -1e-9
    assert max(gains) > 0


def test_a_colder_chain_takes_shorter_steps():
    case = example("iea37-36")
    annealer = annealer_at(case, case.layout)
    likeliest = []
    for temperature in (0.02, 0.0002):
        annealer.cool(annealer.evaluator.layout, temperature, temperature, Budget(evaluations=8e4), lambda: None)
        likeliest.append(annealer.proposals.probabilities().argmax())
    assert likeliest[1] < likeliest[0] - 4


def test_no_turbine_leaves_the_trust_radius():
    case = example("iea37-16")
    annealer = annealer_at(case, case.layout)
    annealer.advance(400, 0.01, Linearization.objective_only(case.layout)._replace(trust_radius=0.2))
    distances = np.hypot(*(annealer.evaluator.layout - case.layout).T)
    assert 0.1 < distances.max() <= 0.2


@pytest.mark.parametrize(("share", "reaches_it"), [(0.0, False), (0.05, True)])
def test_a_relocation_reaches_a_parcel_that_is_further_than_any_step(monkeypatch, share, reaches_it):
    monkeypatch.setattr(proposals, "_RELOCATION_SHARE", share)
    parcel = np.array([[0, 0], [700, 0], [700, 700], [0, 700]])
    case = small_case(turbines=4, site={"parcels": [parcel.tolist(), (parcel + np.array([20_000, 0])).tolist()]})
    layout = np.array([[0.0, 0], [400, 0], [0, 400], [400, 400]])
    annealer = annealer_at(case, layout)
    plan = annealer.proposals.plan(np.inf)
    plan.lengths[:] = annealer.proposals._lengths[:] = np.minimum(plan.lengths, 5000)  # projection would cross the gap
    annealer.advance(200, 0.0, Linearization.objective_only(layout))
    assert (annealer.evaluator.layout[:, 0].max() > 10_000) == reaches_it


def test_a_layout_a_little_above_a_noise_limit_ends_just_below_it():
    sound = {"bands": [63, 125, 250, 500, 1000, 2000, 4000, 8000], "dba": [86, 93.5, 98, 100, 99.5, 96, 89.5, 78]}
    house = {"name": "house", "position": [-400, 1000], "height": 4}
    layout = np.array([[x, y] for x in (0.0, 1000, 2000) for y in (0.0, 1000, 2000)])

    def case_with(limit):
        return small_case(
            turbines=9, turbine=RAMP_TURBINE | {"sound_power": sound}, receptors=[house | {"noise_limit": limit}]
        )

    free = annealer_at(case_with(90), layout).cool(layout, 1e-4, 1e-5, Budget(evaluations=2e4), lambda: None)
    limit = mf.evaluate(case_with(90), free)["noise_dba"][0] - 0.3
    quiet = annealer_at(case_with(limit), free).within_limits(free)
    assert limit - 1 < mf.evaluate(case_with(limit), quiet)["noise_dba"][0] < limit + 0.05
