"""The top of a report: the project, its main figures, the verdict and the warnings."""

import datetime
from collections import Counter
from contextlib import suppress
from statistics import fmean
from typing import Any

from mdao_farm.plant.case import Case
from mdao_farm.plant.projection import coordinate_system
from mdao_farm.plant.turbine import Cube, Turbine
from mdao_farm.recording.report.data import CAPEX, MALFORMED, OBJECTIVE_QUANTITIES, ReportData, ReportedQuantity
from mdao_farm.recording.report.markup import Markup, joined, tag
from mdao_farm.recording.report.numbers import energy_scale, format_number, percent, with_unit
from mdao_farm.recording.report.verdict import verdict_note, warning_notes

_MAX_CRS_LENGTH = 30  # a longer one is a definition, not a code


def opening(run: ReportData) -> Markup:
    """Return all that comes before the sections."""
    verdict = verdict_note(run.case, run.final, list(run.unchecked_rules))
    cards = tag("div", _energy_cards(run), _money_cards(run), class_="cards")
    return joined([_project(run), cards, verdict, _rows_note(run), _problem_note(run), warning_notes(run.warnings)])


def _project(run: ReportData) -> Markup:
    case = run.case
    counts = Counter(case.type_indices(len(run.layout)).tolist())
    types = [case.fleet[index] for index in counts]
    capacity = case.capacity(len(run.layout))
    speeds = [row["mean_wind_speed"] for row in run.turbines if "mean_wind_speed" in row]
    heights = sorted({turbine.hub_height for turbine in types if turbine.hub_height})
    blockage = " with blockage" if "blockage_loss_percent" in run.final else ""
    facts: dict[str, Any] = {
        "capacity": capacity and with_unit(f"{capacity / 1e6:,.5g}", "MW"),
        "grid limit": case.grid_limit and with_unit(f"{case.grid_limit / 1e6:,.5g}", "MW"),
        "turbines": [tag("div", _turbines(turbine, count)) for turbine, count in zip(types, counts.values())],
        "hub height": " and ".join(f"{height:g} m" for height in heights) or "not given",
        "mean wind": speeds and [with_unit(f"{fmean(speeds):.1f}", "m/s"), " at hub height"],
        "wake model": case.wake.deficit + blockage,
        "coordinate system": _coordinates(case),
        "date": _date(run),
    }
    entries = (tag("div", tag("dt", label), tag("dd", value)) for label, value in facts.items() if value)
    return tag("dl", entries, class_="facts", id="project")


def _turbines(turbine: Turbine, count: int) -> list[str]:
    details = [with_unit(f"{turbine.diameter:g}", "m rotor")]
    if not isinstance(turbine.power, Cube):
        details = [with_unit(f"{turbine.rated_power / 1e6:.4g}", "MW,"), Markup(" "), *details]
    name = f"{count:,} \N{MULTIPLICATION SIGN} {turbine.name}"
    return [name, " (", *details, ")"] if turbine.name else [name, *details]


def _coordinates(case: Case) -> str:
    if not case.crs:
        return "local, in metres east and north"
    name = coordinate_system(case.crs).name
    return f"{name} ({case.crs})" if len(case.crs) <= _MAX_CRS_LENGTH else name


def _date(run: ReportData) -> str:
    with suppress(*MALFORMED):
        date = datetime.date.fromisoformat(run.metadata["date"])
        return f"{date.day} {date:%B %Y}"
    return ""


def _card(label: str, number: str, unit: str, *notes: Any) -> Markup:
    value = tag("strong", tag("span", number, class_="amount"), " ", tag("small", unit))
    return tag("div", tag("span", label), value, (tag("span", note) for note in notes if note), class_="card")


def _change(run: ReportData, key: str, initial: Markup, is_relative: bool = True) -> list[str] | None:
    """Return what a figure was in the initial layout, if the run has a gain to show."""
    before, after = run.initial[key], run.final[key]
    if not run.shows_gain or before == after:
        return None
    if is_relative and before > 0 and after > 0 and abs(after / before - 1) >= 5e-4:
        return [with_unit(f"{100 * (after / before - 1):+z.1f}", "%"), " on the initial layout's ", initial]
    return ["initial layout: ", initial]


def _energy_cards(run: ReportData) -> list[Markup]:
    result = run.final
    scale = energy_scale(result["gross_aep_mwh"])
    unit = f"{scale.unit} a year"
    has_p90 = "uncertainty" in result
    factor = result["capacity_factor"]
    cards = [
        _card(
            "net energy (P50)" if has_p90 else "net energy",
            scale.number(result["net_aep_mwh"]),
            unit,
            factor is not None and ["capacity factor ", with_unit(percent(100 * factor), "%")],
            _change(run, "net_aep_mwh", with_unit(scale.number(run.initial["net_aep_mwh"]), scale.unit)),
        )
    ]
    if has_p90:
        label = f"net P90 over {result['uncertainty']['years']:g} years"
        one_year = [with_unit(scale.number(result["p90_one_year_mwh"]), scale.unit), " in a single year"]
        cards.append(_card(label, scale.number(result["p90_mwh"]), unit, one_year))
    loss = percent(result["wake_loss_percent"])
    parts = {"external_wake_loss_percent": " to neighbouring farms", "blockage_loss_percent": " to blockage"}
    notes = [["including ", with_unit(percent(result[key]), "%"), text] for key, text in parts.items() if key in result]
    if loss.startswith("-"):
        notes.append(["below 0: more energy than from isolated turbines"])
    if "steering_gain_percent" in result:
        gain = with_unit(f"{result['steering_gain_percent']:+z.2f}", "%")
        notes.append(["with wake steering, which changes the energy by ", gain])
    initial = with_unit(percent(run.initial["wake_loss_percent"]), "%")
    change = _change(run, "wake_loss_percent", initial, is_relative=False)
    return [*cards, _card("wake loss", loss, "% of gross energy", *notes, change)]


def _money_cards(run: ReportData) -> list[Markup]:
    case = run.case
    notes: dict[str, Any] = {}
    if case.costs is not None:
        terms = [with_unit(f"{100 * case.costs.discount_rate:g}", "%"), f" real over {case.lifetime:g} years"]
        price = with_unit(f"{case.costs.energy_price:g}", f"{case.currency}/MWh")
        notes = {"lcoe": ["of net energy, at ", terms], "npv": ["at ", price, " and ", terms]}
        if "capex" in run.final and (capacity := case.capacity(len(run.layout))):
            notes["capex"] = with_unit(1e3 * run.final["capex"] / capacity, f"{case.currency}/kW", 3)

    def card(quantity: ReportedQuantity) -> Markup:
        unit = quantity.unit.format(case.currency)
        number = format_number(run.final[quantity.key] * quantity.factor)
        initial = with_unit(run.initial[quantity.key] * quantity.factor, unit)
        return _card(quantity.label, number, unit, notes.get(quantity.key), _change(run, quantity.key, initial))

    quantities = [*(OBJECTIVE_QUANTITIES[name] for name in ("profit", "lcoe", "npv")), CAPEX]
    return [card(quantity) for quantity in quantities if quantity.key in run.final]


def _rows_note(run: ReportData) -> Markup | None:
    """Return a paragraph on the rows and what they cost, or None if the run was not made with --regular."""
    if run.metadata.get("regular") is not True:
        return None
    sentences = []
    with suppress(*MALFORMED):
        grid = run.metadata["rows"]["parameters"]
        sentences.append(
            f" The rows are {grid['spacing_secondary']:,.0f} m apart, on a bearing of"
            f" {(90 - grid['angle_orientation']) % 180:.1f} degrees, with a turbine every"
            f" {grid['spacing_primary']:,.0f} m."
        )
        free = run.metadata["rows"]["free"]
        if free is not None:
            # A folder of format 1 has a net energy only with costs.
            key, name = ("net_aep_mwh", "net energy") if "net_aep_mwh" in free else ("aep_mwh", "energy after wakes")
            cost = f"{100 * (1 - run.final[key] / free[key]):z.2f} % of the {name}"
            if "lcoe" in run.final:
                cost += f" and {run.final['lcoe'] - free['lcoe']:z.2f} {run.case.currency}/MWh"
            sentences.append(f" Against a layout that is free of rows, they cost {cost}.")
    return tag("p", tag("strong", "The turbines are kept in straight rows."), sentences, class_="note", id="rows")


def _problem_note(run: ReportData) -> Markup | None:
    problem = run.metadata.get("problem")
    if not isinstance(problem, dict):
        return None
    names = ", ".join(map(str, problem.get("constraints") or ["none"]))
    return tag("p", f"The figures are those of an OpenMDAO Problem, whose constraints are: {names}.", class_="note")
