"""Results in a few lines of text."""

from pathlib import Path
from typing import Any


def of_layout(case: Any, result: dict[str, Any], before: dict[str, Any] | None = None) -> str:
    def change(key: str, form: str) -> str:
        return " -> ".join(format(scores[key], form) for scores in (before, result) if scores)

    energy = change("aep_mwh", ",.1f" if result["aep_mwh"] >= 100 else ".6g") + " MWh a year"
    if before:
        energy += f" ({result['aep_mwh'] / before['aep_mwh'] - 1:+.2%})"
    wake = case.wake
    parameters = "".join(f", {key} {value}" for key, value in wake.parameters.items())
    rows = {
        "turbines": (change("turbines", "d") if case.turbines is None else f"{result['turbines']}")
        + f" (the case asks for {case.turbines})" * _miscounted(case, result),
        "wake model": f"{wake.deficit}{parameters}"
        + f", {wake.norm:g}-norm, {wake.thrust_at} thrust" * (not wake.is_rans),
        "energy": energy,
        "wake loss": change("wake_loss_percent", ".3f") + " %",
    }
    if "net_profit" in result:
        rows["net profit"] = change("net_profit", ".6g")
    margins = [(name, result[f"{name}_margin"]) for name in ("boundary", "spacing")]
    rows["margins"] = ", ".join(
        f"{name} {round(metres, 3) + 0:,.3f} m" for name, metres in margins if metres is not None
    )
    rows["feasible"] = "yes" if result["feasible"] else "NO"
    return _table(rows)


def of_run(case: Any, result: dict[str, Any], folder: Path) -> str:
    how = (
        f"{result['driver']}, seed {result['seed']}, {result['seconds']:.1f} s"
        + ", interrupted" * result["interrupted"]
    )
    if len(result["starts"]) > 1:
        ended = sum(start["feasible"] for start in result["starts"])
        how += f"; start {result['best_start']} is the best of {ended} feasible in {len(result['starts'])}"
    files = ", ".join(sorted(file.name for file in folder.iterdir()))
    return of_layout(case, result, result["initial"]) + "\n" + _table({"search": how, "files": f"{folder}: {files}"})


def _miscounted(case: Any, result: dict[str, Any]) -> bool:
    return case.turbines not in (None, result["turbines"])


def _table(rows: dict[str, str]) -> str:
    return "\n".join(f"{name:12}{text}" for name, text in rows.items())
