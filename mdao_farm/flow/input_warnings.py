"""Warnings of what a case gives that its flow model does not use, or lacks and has to assume."""

import logging

from mdao_farm.flow.inflow.states import WindStates
from mdao_farm.flow.steering.direction_error import even_step
from mdao_farm.plant.case import Case
from mdao_farm.plant.environment.requirements import assesses_turbulence
from mdao_farm.plant.wind.resource import DEFAULT_TURBULENCE
from mdao_farm.plant.yaw import YAW_NOTE

log = logging.getLogger(__name__)

_STRONG_TURNING = 45.0  # degrees; such a wake may run towards turbines that the sweep has solved already
_FINE_ROSE = 5.0  # degrees between directions


def warn_unused_inputs(case: Case, states: WindStates, reads_turbulence: bool) -> None:
    """Log a warning for each input that has no effect, and for each value that is assumed."""
    wind = case.wind
    name = case.wake.deficit
    for file in case.files if case.yaw is not None or case.max_yaw else ():
        for note in file["notes"]:
            if note.startswith(YAW_NOTE):
                log.warning("%s: %s", file["path"], note)
    if states.max_thrust > 1:
        log.warning("Thrust coefficients above 1 (up to %g) are taken as 1 by the wake model.", states.max_thrust)
    if reads_turbulence and wind.turbulence_intensity is None:
        log.warning(
            "The %s wake needs wind.turbulence_intensity; %g is assumed, as offshore.", name, DEFAULT_TURBULENCE
        )
    if wind.turbulence_intensity is not None and not (reads_turbulence or assesses_turbulence(case)):
        log.warning("wind.turbulence_intensity is not used: this %s wake does not depend on it.", name)
    if wind.grid and wind.grid.turning is not None and (strong := abs(wind.grid.turning) > _STRONG_TURNING).any():
        message = "The wind turns by more than %g degrees at %d of its grid's nodes. Wakes from there are unreliable."
        log.warning(message, _STRONG_TURNING, strong.any(axis=0).sum())
    _warn_of_coarse_rose(case)
    if case.yaw is not None and (case.receptors or assesses_turbulence(case)):
        log.warning("Noise, shadow flicker and the effective turbulence are those without yaw: they do not read it.")
    heights = {turbine.hub_height for turbine in case.fleet} | {wind.reference_height}
    known_heights = sorted(height for height in heights if height is not None)
    if wind.shear is None and len(known_heights) > 1:
        listed = " and ".join(f"{height:g}" for height in known_heights)
        log.warning("Without wind.shear, the wind is taken to be the same at heights of %s m.", listed)
    for turbine in case.turbine_types:
        if all(turbine.name != used.name for used in case.fleet):
            log.warning("No turbine is of the type %r; `types` says which are, or --vary types chooses.", turbine.name)


def _warn_of_coarse_rose(case: Case) -> None:
    directions = case.wind.rose.directions
    step = even_step(directions) if len(directions) > 1 else None
    if case.direction_uncertainty and step and step > max(2 * case.direction_uncertainty, _FINE_ROSE):
        log.warning(
            "The wind's directions are %.3g degrees apart, and direction_uncertainty spreads each by only %g, so the "
            "wind between them is not counted. Add resample: {directions: 360} to the case's wind.",
            step,
            case.direction_uncertainty,
        )
