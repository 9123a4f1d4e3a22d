"""The data that a report shows."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

from mdao_farm._typing import Array
from mdao_farm.plant.case import Case
from mdao_farm.plant.rules.violations import Violation

if TYPE_CHECKING:  # it imports OpenMDAO, which takes seconds, and which the summary of `evaluate` does not need
    from mdao_farm.recording.history import History

MALFORMED = (LookupError, TypeError, ValueError, ZeroDivisionError)  # what a missing or edited result.json can raise
VISIBLE_YAW = 0.5  # degrees, below which the report does not mark a rotor as yawed
EXACT_DIRECTION_CAUTION = (
    "The case states no direction_uncertainty, so the gain is for a wind direction that is known exactly. "
    "A real controller gets less."
)


class ReportedQuantity(NamedTuple):
    """How a report shows one key of the result of `evaluate`."""

    key: str
    label: str
    unit: str  # in which {} stands for the currency
    factor: float  # converts the result's value to `unit`
    is_maximized: bool

    def heading(self, currency: str) -> str:
        """Return the label with the unit."""
        return f"{self.label} ({self.unit.format(currency)})"


OBJECTIVE_QUANTITIES = {
    "aep": ReportedQuantity("aep_mwh", "energy after wakes", "GWh a year", 1e-3, True),
    "profit": ReportedQuantity("net_profit", "net profit", "W", 1.0, True),
    "lcoe": ReportedQuantity("lcoe", "LCOE", "{}/MWh", 1.0, False),
    "npv": ReportedQuantity("npv", "net present value", "million {}", 1e-6, True),
}
CAPEX = ReportedQuantity("capex", "capex", "million {}", 1e-6, False)
_AFTER_CURTAILMENT = ReportedQuantity("aep_after_curtailment_mwh", "energy after curtailment", "GWh a year", 1e-3, True)
NET_ENERGY = ReportedQuantity("net_aep_mwh", "net energy", "GWh a year", 1e-3, True)
_OTHER_TRADED_QUANTITIES = {
    "cable_cost": ReportedQuantity("cable_cost", "cable cost", "million {}", 1e-6, False),
    "cable_length": ReportedQuantity("total_length_cables", "cable length", "km", 1e-3, False),
    "capex": CAPEX,
    "noise": ReportedQuantity("max_noise_dba", "loudest receptor", "dB(A)", 1.0, False),
}
STEERING_STEPS = {  # the keys of `layout_and_steering` in result.json
    "neither_mwh": "neither",
    "steering_mwh": "yaw alone",
    "layout_mwh": "layout alone",
    "layout_then_steering_mwh": "layout, then yaw",
    "both_mwh": "both together",
}


def objective_quantity(objective: str, result: dict[str, Any]) -> ReportedQuantity:
    """Return what an objective is in a result of `evaluate`. Under a grid limit, curtailed energy does not count."""
    is_curtailed = objective == "aep" and _AFTER_CURTAILMENT.key in result
    return _AFTER_CURTAILMENT if is_curtailed else OBJECTIVE_QUANTITIES[objective]


def traded_quantity(name: str, point: dict[str, Any]) -> ReportedQuantity:
    """Return what a quantity of a Pareto front is in the row of one of its points."""
    return _OTHER_TRADED_QUANTITIES.get(name) or objective_quantity(name, point)


def was_cut_at_start(cuts: list[str], initial: dict[str, Any], final: dict[str, Any]) -> bool:
    """Return whether a run was cut short while still at its start. It then has no gain to show, not even 0."""
    keys = [quantity.key for quantity in OBJECTIVE_QUANTITIES.values() if quantity.key in final]
    return bool(cuts) and all(math.isclose(initial[key], final[key], rel_tol=1e-12) for key in keys)


def negative_loss_note(*results: dict[str, Any] | None) -> str:
    """Return the words that follow the wake losses of these results, if any of them is printed as negative."""
    is_negative = any(round(each["wake_loss_percent"], 2) < 0 for each in results if each)
    return " (below 0: more energy than from isolated turbines)" if is_negative else ""


class FlowMap(NamedTuple):
    """The wind speed at hub height over the whole map, in one wind state."""

    speed_ratios: Array  # to the free stream, as [row from the north, column from the west]
    direction: float  # degrees
    speed: float  # of the free stream, in m/s


class SteeringData(NamedTuple):
    """What the case's yaw schedule gains in each of the wind's directions, in MWh a year."""

    gain_by_direction: Array
    exact_gain_by_direction: Array  # if the direction were known exactly
    state: tuple[int, int]  # the indices of the direction and the speed that the flow is mapped for
    speed: float  # that speed in m/s, as the schedule has it
    angles: Array  # each turbine's yaw in that state, in degrees


class MapData(NamedTuple):
    """All that the map of a layout shows."""

    case: Case
    layout: Array
    turbines: list[dict[str, Any]]  # the rows of layout.csv; those of a case that was not evaluated have no energy
    cables: list[dict[str, Any]]
    violations: list[Violation]
    bounds: Array  # [south-west or north-east corner, x or y]


class ReportData(NamedTuple):
    """All that a report shows of one layout, and of the run that made it if there was one."""

    name: str
    case: Case
    layout: Array
    initial: dict[str, Any]  # the result of `evaluate` for the start
    final: dict[str, Any]  # the same for `layout`
    metadata: dict[str, Any]  # from run.json and result.json, so any key may be missing or of another type
    gain_checks: list[dict[str, Any]]  # empty if the start is not known; one that was left out has no figures
    turbines: list[dict[str, Any]]  # the rows of layout.csv
    cables: list[dict[str, Any]]  # the rows of cables.csv, each with its `path`
    gross_aep_by_direction: Array  # without wakes, in MWh
    aep_by_direction: Array  # MWh; both are empty if a user's own Problem does not give them
    map_bounds: Array  # [south-west or north-east corner, x or y]
    flow_map: FlowMap | None
    history: "History | None"
    inputs: list[tuple[str, str]]  # the case's key figures as `mdao-farm check` words them, each with its label
    unchecked_rules: tuple[str, ...] = ()  # those that are neither defined here nor in a stored verdict
    steering: SteeringData | None = None
    left_out: tuple[str, ...] = ()  # sentences on what the time limit left no time for

    @property
    def map(self) -> MapData:
        """What the map of the layout shows."""
        return MapData(self.case, self.layout, self.turbines, self.cables, self.final["violations"], self.map_bounds)

    @property
    def shows_gain(self) -> bool:
        """Whether the start is known, and the run was not cut short at it."""
        return bool(self.gain_checks) and not self.ends_at_start

    @property
    def objective(self) -> str:
        """The run's objective, or "aep" if its files name none that the results have."""
        name = str(self.metadata.get("objective"))
        return name if name in OBJECTIVE_QUANTITIES and OBJECTIVE_QUANTITIES[name].key in self.final else "aep"

    @property
    def quantity(self) -> ReportedQuantity:
        """What the run's objective is in its results."""
        return objective_quantity(self.objective, self.final)

    @property
    def cut_short(self) -> list[str]:
        """The sentences that say what the time limit or Ctrl-C cut. Older run folders have none."""
        sentences = self.metadata.get("cut_short")
        return list(map(str, sentences)) if isinstance(sentences, list) else []

    @property
    def ends_at_start(self) -> bool:
        """Whether the run was cut short before it changed its initial layout."""
        return was_cut_at_start(self.cut_short, self.initial, self.final)

    @property
    def gain_warnings(self) -> list[str]:
        """The warnings of the checks in which the gain shrinks."""
        return [check["warning"] for check in self.gain_checks if check.get("warning")]

    @property
    def warnings(self) -> list[str]:
        """All warnings that the report shows at its top."""
        stored = self.metadata.get("warnings")
        warnings = self.cut_short + list(self.left_out) + self.gain_warnings + self.final["warnings"]
        warnings += map(str, stored) if isinstance(stored, list) else []
        if "version" not in self.metadata:
            warnings.append("The run has not finished; this is its best layout so far.")
        return list(dict.fromkeys(warnings))
