"""The summaries that `evaluate` and `optimize` print."""

import textwrap
from collections import Counter
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mdao_farm.plant.case import Case
    from mdao_farm.recording.report.data import ReportedQuantity
    from mdao_farm.run.folder import RunFolder

_LABEL_WIDTH = 12
_TEXT_WIDTH = 88
_MAX_BREACHES_OF_A_RULE = 5
_NEGLIGIBLE_LOSS_PERCENT = -0.005  # a gain above this is printed as 0.00
_OBJECTIVE_FORMATS = {
    "aep": ("energy in MWh a year", ",.0f"),
    "profit": ("net profit", ".6g"),
    "lcoe": ("LCOE in {}/MWh", ".2f"),
    "npv": ("NPV in {}", ",.0f"),
}


def summarize_layout(case: "Case", result: dict[str, Any], initial: dict[str, Any] | None = None) -> str:
    """Return a table of a result of `evaluate`. With `initial`, each figure is shown as "initial -> final"."""
    from mdao_farm.plant.rules.feasibility import rule_margins
    from mdao_farm.plant.rules.violations import first_messages

    figure = partial(_figure, result, initial)
    has_wrong_count = case.turbines not in (None, result["turbines"])
    turbines = figure("turbines", ".0f") if case.turbines is None else str(result["turbines"])
    if has_wrong_count:
        turbines += f" (the case asks for {case.turbines})"
    if "types" in result:
        turbines += ": " + ", ".join(f"{count} {name}" for name, count in Counter(result["types"]).items())
    rows = {"turbines": turbines, "wake model": case.wake.in_words(), **_energy_rows(case, result, initial)}
    if "net_profit" in result:
        rows["net profit"] = figure("net_profit", ".6g")
    if "cable_cost" in result:
        rows["cables"] = f"{figure('total_length_cables', ',.0f')} m, {figure('cable_cost', ',.0f')} {case.currency}"
        rows["cables"] += f", {' + '.join(map(str, result['feeders']))} feeder{'s' * (result['feeders'] != [1])}"
    if "cable_gap_percent" in result:
        rows["cables"] += f"; no network is more than {result['cable_gap_percent']:.2f} % cheaper"
    if "export_distance" in result:
        rows["export"] = f"{figure('export_distance', ',.0f')} m from the substations to the landfall"
    if "total_length_roads" in result:
        rows["roads"] = f"{figure('total_length_roads', ',.0f')} m"
    if "lcoe" in result and case.costs:
        terms = f"{case.costs.energy_price:g} {case.currency}/MWh and {100 * case.costs.discount_rate:g} % real"
        rows["capex"] = f"{figure('capex', ',.0f')} {case.currency}"
        rows["LCOE"] = f"{figure('lcoe', '.2f')} {case.currency}/MWh of net energy"
        rows["NPV"] = f"{figure('npv', ',.0f')} {case.currency}, at {terms} over {case.lifetime:g} years"
    rows |= _receptor_rows(case, result) | _turbulence_rows(case, result)
    margins = [(name, result[f"{name}_margin"], "m") for name in ("boundary", "spacing")] + rule_margins(case, result)
    rows["margins"] = ", ".join(
        f"{name} {margin:z,.3f} {units or ''}".rstrip() for name, margin, units in margins if margin is not None
    )
    rows["feasible"] = "yes" if result["feasible"] else "NO"
    if result["violations"]:
        rows["violations"] = "\n".join(first_messages(result["violations"], _MAX_BREACHES_OF_A_RULE))
    return _table(rows)


def _figure(result: dict[str, Any], initial: dict[str, Any] | None, key: str, spec: str) -> str:
    # The option z prints a negative zero as 0.
    return " -> ".join(format(values[key], "z" + spec) for values in (initial, result) if values)


def _energy_rows(case: "Case", result: dict[str, Any], initial: dict[str, Any] | None) -> dict[str, str]:
    """Return the rows from the gross energy to the net energy and P90."""
    from mdao_farm.recording.report.data import negative_loss_note

    figure = partial(_figure, result, initial)
    spec = ",.0f" if result["aep_mwh"] >= 1e4 else ",.5g"

    def energy(key: str) -> str:
        if key == "gross_aep_mwh" and initial and initial[key] == result[key]:
            return f"{result[key]:{spec}} MWh a year"
        change = f" ({result[key] / initial[key] - 1:+z.2%})" if initial and initial[key] else ""
        return f"{figure(key, spec)} MWh a year{change}"

    def losses(in_wake_loss: bool) -> list[str]:
        return [
            f"{_figure(loss, None if before['percent'] == loss['percent'] else before, 'percent', '.2f')} % "
            + loss["name"]
            for loss, before in zip(result["losses"], (initial or result)["losses"])
            if loss["in_wake_loss"] == in_wake_loss
        ]

    rows = {"gross AEP": energy("gross_aep_mwh"), "wake loss": figure("wake_loss_percent", ".2f") + " %"}
    rows["wake loss"] += negative_loss_note(initial, result)
    if len(parts := losses(in_wake_loss=True)) > 1:
        rows["wake loss"] += ", of which\n" + "\n".join(parts)
    rows["after wakes"] = energy("aep_mwh")
    if "steering_gain_percent" in result:
        rows["steering"] = _steering_in_words(case, result, spec)
    if later := losses(in_wake_loss=False):
        rows["losses"] = "\n".join(later)
    rows["net AEP"] = energy("net_aep_mwh")
    if result["capacity_factor"] is not None:
        rows["net AEP"] += f", capacity factor {figure('capacity_factor', '.1%').replace('%', ' %')}"
    if "uncertainty" in result:
        rows["net P50"] = f"{result['p50_mwh']:{spec}} MWh a year"
        for level in (75, 90):
            lifetime = f"{result[f'p{level}_mwh']:{spec}} MWh a year over {result['uncertainty']['years']:g} years"
            rows[f"net P{level}"] = f"{lifetime}, {result[f'p{level}_one_year_mwh']:{spec}} MWh in one year"
    return rows


def _steering_in_words(case: "Case", result: dict[str, Any], spec: str) -> str:
    from mdao_farm.recording.report.data import EXACT_DIRECTION_CAUTION

    gain = f"{result['steering_gain_percent']:+z.2f} % on the {result['unsteered_aep_mwh']:{spec}} MWh without yaw"
    if not case.direction_uncertainty:
        return f"{gain}\n{textwrap.fill(EXACT_DIRECTION_CAUTION, _TEXT_WIDTH)}"
    exact = f"{result['exact_direction_steering_gain_percent']:+z.2f} % if the direction were known exactly"
    return f"{gain}, with a direction uncertainty of {case.direction_uncertainty:g} degrees\n{exact}"


def report_row(path: Path) -> str:
    """Return the row that names a report, to follow `summarize_layout`."""
    return _table({"report": str(path)})


def summarize_run(case: "Case", result: dict[str, Any], folder: "RunFolder") -> str:
    """Return a table of the content of result.json, with the paths of the main files."""
    from mdao_farm.recording.report.data import NET_ENERGY, OBJECTIVE_QUANTITIES, traded_quantity, was_cut_at_start
    from mdao_farm.study.multi_start import NOT_BEGUN

    rows = _regular_layout_rows(result, case.currency) if "rows" in result else {}
    if "layout_and_steering" in result:
        rows["optimized"] = _layout_and_steering(result["layout_and_steering"])
    if "refinement" in result:
        rows["finer grid"] = _refinement_in_words(result["refinement"])
    if "counts_tried" in result:
        rows["counts"] = _counts_tried(result, case.currency)
    if "counts" in result:
        shown = [OBJECTIVE_QUANTITIES[name] for name in ("lcoe", "npv", "profit")] + [NET_ENERGY]
        rows["counts"] = _study_table(result["counts"], "turbines", shown, "best", case.currency)
        rows["counts"] += f"\nin {folder.path / 'counts.csv'}"
    if "front" in result:
        shown = [traded_quantity(name, result["front"][0]) for name in result["pareto"]]
        rows["front"] = _study_table(result["front"], "point", shown, "result", case.currency)
        rows["front"] += f"\nin {folder.path / 'front.csv'}"
    # Without a search there is no gain, not even one of zero.
    ends_at_start = was_cut_at_start(result["cut_short"], result["initial"], result)
    if not ends_at_start:
        own, fine_rose, second_model = result["gain_checks"]
        is_on_fine_rose = fine_rose["gain_percent"] is not None and not fine_rose.get("is_repeat")
        gains = {"on a 1-degree rose": fine_rose} if is_on_fine_rose else {"as optimized": own}
        if second_model["gain_percent"] is not None:
            gains["under a second wake model"] = second_model
        gain_label = "gain" if result["objective"] == "aep" else f"{result['objective']} gain"
        rows[gain_label] = ", ".join(f"{check['gain_percent']:+.2f} % {name}" for name, check in gains.items())
    rows["search"] = f"{result['driver']}, seed {result['seed']}, {result['seconds']:.1f} s"
    if result["interrupted"]:
        rows["search"] += ", interrupted"
    starts = [start for start in result["starts"] if start["error"] != NOT_BEGUN]
    if len(starts) > 1:
        feasible_count = sum(1 for start in starts if start["feasible"])
        rows["search"] += f"; start {result['best_start']} is the best of {feasible_count} feasible in {len(starts)}"
    if result["cut_short"]:
        rows["cut short"] = "\n".join(result["cut_short"])
    if "left_out" in result:
        rows["left out"] = "\n".join(result["left_out"])
    substituted = folder.substituted_files()
    rows["layout"] = str(substituted.get(folder.layout, folder.layout))
    if "max_yaw" in result:
        rows["yaw"] = f"{substituted.get(folder.yaw, folder.yaw)}, within {result['max_yaw']:g} degrees"
    rows["report"] = str(substituted.get(folder.report, folder.report))
    if substituted:
        rows["note"] = "; ".join(
            f"{path.name} could not be replaced, so its new content is in {substitute.name}"
            for path, substitute in substituted.items()
        )
    return summarize_layout(case, result, None if ends_at_start else result["initial"]) + "\n" + _table(rows)


def _layout_and_steering(energies: dict[str, Any]) -> str:
    from mdao_farm.recording.report.data import STEERING_STEPS

    return "\n".join(
        f"{label:<18}{energies[key]:,.1f} MWh a year ({energies[key] / energies['neither_mwh'] - 1:+z.3%})"
        for key, label in STEERING_STEPS.items()
        if energies[key] is not None
    )


def _refinement_in_words(refinement: dict[str, Any]) -> str:
    """Return what `refinement` of result.json says of the start and the result."""
    from mdao_farm.recording.report.data import negative_loss_note

    scores = [each for each in (refinement["initial"], refinement) if each]
    spec = ",.0f" if refinement["aep_mwh"] >= 1e4 else ",.5g"
    energy = " -> ".join(format(each["aep_mwh"], spec) for each in scores) + " MWh a year after wakes"
    if len(scores) == 2 and scores[0]["aep_mwh"]:
        energy += f" ({scores[1]['aep_mwh'] / scores[0]['aep_mwh'] - 1:+z.2%})"
    loss = " -> ".join(f"{each['wake_loss_percent']:z.2f}" for each in scores) + " %" + negative_loss_note(*scores)
    return f"at resolution {refinement['wake']['resolution']:g} in a larger box: {energy},\nwake loss {loss}"


def _receptor_rows(case: "Case", result: dict[str, Any]) -> dict[str, str]:
    def highest(key: str, text: str) -> str:
        value, name = max(zip(result[key], case.receptor_labels), key=lambda pair: pair[0])
        return f"{text.format(value)} at {name}"

    rows = {}
    if "noise_dba" in result:
        rows["noise"] = "up to " + highest("noise_dba", "{:.1f} dB(A)")
    if "flicker_hours" in result:
        hours = highest("flicker_hours", "{:.1f} hours a year")
        minutes = highest("flicker_minutes_a_day", "{:.0f} minutes a day")
        rows["flicker"] = f"up to {hours}, and {minutes}" if any(result["flicker_hours"]) else "none at any receptor"
    return rows


def _turbulence_rows(case: "Case", result: dict[str, Any]) -> dict[str, str]:
    by_turbine = zip(
        case.labels(result["turbines"]), result.get("effective_turbulence", ()), result.get("turbulence_limits", ())
    )
    checked = [
        (limit - intensity, intensity, limit, name, speed)
        for name, intensities, limits in by_turbine
        for speed, intensity, limit in zip(result["turbulence_speeds"], intensities, limits)
        if limit is not None
    ]
    text = "{1:.1%} against a limit of {2:.1%}, at {3} and {4:g} m/s, which has least to spare"
    return {"turbulence": text.format(*min(checked))} if checked else {}


def _counts_tried(result: dict[str, Any], currency: str) -> str:
    name, spec = _OBJECTIVE_FORMATS[result["objective"]]
    lines = [f"the numbers of turbines that were tried, each with the {name.format(currency)} of its best layout:"]
    lines += [
        f"{count['turbines']:5}  {count['objective']:{spec}} ({count['layout']})" for count in result["counts_tried"]
    ]
    return "\n".join(lines)


def _study_table(
    rows: list[dict[str, Any]], number: str, quantities: list["ReportedQuantity"], mark: str, currency: str
) -> str:
    """Return a line for each row, which begins with its column `number`. That which has `mark` is the result."""
    headings = {quantity: quantity.heading(currency) for quantity in quantities if quantity.key in rows[0]}
    lines = ["  ".join([number, *headings.values()])]
    for row in rows:
        cells = [f"{row[quantity.key] * quantity.factor:{len(text)},.2f}" for quantity, text in headings.items()]
        lines.append("  ".join([f"{row[number]:{len(number)}}", *cells, *(["<- the result"] if row[mark] else [])]))
    return "\n".join(lines)


def _regular_layout_rows(result: dict[str, Any], currency: str) -> dict[str, str]:
    grid = result["rows"]["parameters"]
    free = result["rows"]["free"]
    spacings = f"{grid['spacing_secondary']:,.0f} m apart, turbines {grid['spacing_primary']:,.0f} m apart along them"
    angles = f"bearing {(90 - grid['angle_orientation']) % 180:.1f} degrees, skew {grid['angle_skew']:.1f}"
    rows = {"rows": f"{spacings}, {angles}"}
    if result["gain_checks"][0]["gain_percent"] < _NEGLIGIBLE_LOSS_PERCENT:
        is_feasible = result["initial"]["feasible"]
        rows["rows"] += (
            f"\nthe initial layout does better, but is not {'in straight rows' if is_feasible else 'feasible'}"
        )
    if free is not None:
        energy_lost = 1 - result["net_aep_mwh"] / free["net_aep_mwh"]
        rows["rows cost"] = f"{energy_lost:z.2%} of the net energy of the free layout, {free['net_aep_mwh']:,.0f} MWh"
        if "lcoe" in result:
            rows["rows cost"] += f"; {result['lcoe'] - free['lcoe']:+.2f} {currency}/MWh"
    return rows


def _table(rows: dict[str, str]) -> str:
    next_line = "\n" + " " * _LABEL_WIDTH
    return "\n".join(name.ljust(_LABEL_WIDTH) + text.replace("\n", next_line) for name, text in rows.items())
