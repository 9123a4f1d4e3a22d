"""The cable network and the costs of a layout, in the form in which results report them."""

import logging
from itertools import compress
from typing import Any

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.cables.design_basis import cable_design_basis
from mdao_farm.cables.network import Network
from mdao_farm.cables.routers.built_in import SMALL_FARM
from mdao_farm.cables.verdict import network_violations
from mdao_farm.economics.appraisal import appraise
from mdao_farm.formats.cable_network import bends_as_text
from mdao_farm.plant.case import Case

log = logging.getLogger(__name__)

_COST_KEYS = (
    "total_length_cables",
    "cable_cost",
    "total_length_roads",
    "export_distance",
    "capex",
    "opex",
    "lcoe",
    "npv",
)
_MAX_NAMES_IN_WARNING = 10


def cable_and_cost_results(case: Case, layout: Array, mean_power: float, network: Network | None) -> dict[str, Any]:
    """Return the keys of `evaluate` that describe cables and costs, at this exported power.

    The cables are routed unless `network` is given. `violations` has the network's breaches alone.
    """
    assert case.substations is not None
    design_basis = cable_design_basis(case)
    if network is None:
        network = design_basis.route(layout, case.substations, final=True)
        _warn_of_faults(
            list(compress(case.labels(len(layout)), design_basis.faults(network, layout, case.substations)))
        )
    appraisal = appraise(case, layout, mean_power, network)
    results: dict[str, Any] = {key: float(appraisal[key]) for key in _COST_KEYS if key in appraisal}
    if network.lower_bound is not None:
        cost = results["cable_cost"]
        results["cable_gap_percent"] = 100 * max(cost - network.lower_bound, 0.0) / (cost or 1.0)
    return results | {
        "cable_loss_percent": 100 * float(appraisal["cable_loss"]),
        "cable_faults": int(design_basis.faults(network, layout, case.substations).sum()),
        "feeders": np.bincount(network.parent, minlength=len(layout) + len(case.substations))[len(layout) :].tolist(),
        "substations": case.substations.tolist(),
        "violations": network_violations(case, layout, network),
    }


def _warn_of_faults(faulty_names: list[str]) -> None:
    if faulty_names:
        names = ", ".join(faulty_names[:_MAX_NAMES_IN_WARNING])
        if len(faulty_names) > _MAX_NAMES_IN_WARNING:
            names += ", ..."
        log.warning("No clean route was found: the cables from %s cross other cables or an obstacle.", names)


def routing_seconds(case: Case, count: int) -> float:
    """Estimate the time that the network of a result takes."""
    if case.cables is None or case.cables.router != "built-in" or count <= SMALL_FARM:
        return 0.0
    return count / 50 + (count / 300) ** 2


def quick_routing_seconds(case: Case, count: int) -> float:
    """Estimate the time of the quick router, which each run of the model calls."""
    return 0.0 if case.substations is None else count / 2000 + (count / 3000) ** 2


def cable_rows(case: Case, layout: Array, network: Network | None = None) -> list[dict[str, Any]]:
    """Return a row of `cables.csv` for each link, with the link's vertices added under `path`.

    The cables are routed unless `network` is given.
    """
    assert case.substations is not None
    design_basis = cable_design_basis(case)
    if network is None:
        network = design_basis.route(layout, case.substations, final=True)
    names = [*case.labels(len(layout)), *case.substation_labels]
    links = zip(
        names,
        network.parent,
        network.cable_type,
        network.lengths(layout, case.substations),
        network.load,
        design_basis.faults(network, layout, case.substations),
        network.paths(layout, case.substations),
    )
    return [
        {
            "from": name,
            "to": names[parent],
            "type": design_basis.type_names[type_index],
            "length_m": round(float(length), 2),
            "load_mw": float(load) / 1e6,
            "fault": int(is_faulty),
            "bends": bends_as_text(path[1:-1]),
            "path": path,
        }
        for name, parent, type_index, length, load, is_faulty, path in links
    ]
