"""Simulated annealing in which the OpenMDAO Problem accepts or rejects each batch of moves.

A move takes microseconds and a run of the model a millisecond, so the model runs once for each batch. The compiled
loop knows energy, costs and geometry. The rest of the objective and the constraints is linearized for it at the
start of each batch, and holds within a trust radius. A rejected batch is undone, and the next one is half as long
and has a smaller radius.
"""

import math

from mdao_farm._typing import Array
from mdao_farm.drivers.coupling.incumbent import FAILED, IncumbentTracker
from mdao_farm.drivers.coupling.linearization import Linearizer
from mdao_farm.search.annealing import Annealer
from mdao_farm.search.budget import Budget
from mdao_farm.search.moves.proposals import MOVES_PER_PICK


def anneal_on_problem(
    tracker: IncumbentTracker,
    linearizer: Linearizer,
    annealer: Annealer,
    design: Array,
    first_temperature: float,
    last_temperature: float,
    budget: Budget,
) -> Array:
    """Anneal from `design` until the budget is spent, and return the last design. The tracker keeps the best."""
    farm = linearizer.farm
    diameter = farm.region.diameter
    turbine_count = len(farm.initial_layout)
    run_cost = annealer.cost_model.model_run + annealer.cost_model.route
    # A batch's size is the number of turbines picked. At the largest size, the model takes a tenth of the time.
    largest_batch = math.ceil(10 * run_cost / MOVES_PER_PICK)
    if linearizer.fully_compiled:
        batch_size = largest_batch
        trust_radius = math.inf
    else:
        batch_size = turbine_count
        trust_radius = 4 * diameter

    current = tracker.evaluate(design)
    linearization = None
    while current != FAILED and (used := budget.used) < 1:
        temperature = first_temperature * (last_temperature / first_temperature) ** used
        if linearization is None:
            linearization = linearizer.linearize(design, trust_radius)
        annealer.evaluator.reset(linearization.origin)
        # The annealer uses up the slack, and the original is needed again if this batch is rejected.
        of_batch = linearization._replace(trust_radius=trust_radius, slack=linearization.slack.copy())
        predicted_gain = sum(annealer.cooling_steps(first_temperature, last_temperature, budget, of_batch, batch_size))
        trial_design = farm.with_layout(design, annealer.evaluator.layout)
        trial = tracker.evaluate(trial_design)
        budget.spend(run_cost / 2 if linearizer.fully_compiled else 2 * run_cost)

        actual_gain = (current.objective - trial.objective) / linearizer.objective_per_gain
        thermal_noise = temperature * math.sqrt(min(batch_size, turbine_count))
        as_predicted = linearizer.fully_compiled or actual_gain >= min(predicted_gain, 0.0) - thermal_noise
        if trial.violation < current.violation or (trial.violation == current.violation and as_predicted):
            design = trial_design
            current = trial
            linearization = None
            batch_size = min(math.ceil(1.4 * batch_size), largest_batch)
            trust_radius *= 1.15
        else:
            batch_size = max(batch_size // 2, 1)
            trust_radius = max(0.8 * min(trust_radius, annealer.proposals.longest_step), 1e-3 * diameter)
    return design
