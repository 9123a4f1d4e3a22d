"""The search that made the layout: its convergence, its settings, and the numbers of turbines that it tried."""

from contextlib import suppress

from mdao_farm.recording.report.convergence import convergence_chart
from mdao_farm.recording.report.data import MALFORMED, ReportData
from mdao_farm.recording.report.markup import Markup, definitions, joined, table, tag
from mdao_farm.recording.report.numbers import format_number

TITLE = "The search"
ORDER = 120


def content(run: ReportData) -> Markup | None:
    """Return the chart and the settings, or None for a layout that was only evaluated."""
    metadata = run.metadata
    if "driver" not in metadata:
        return None
    objective = metadata.get("objective")
    options = metadata.get("options")
    rows = {
        "objective": run.quantity.label if objective == run.objective else objective,
        "driver": metadata["driver"],
        "options": isinstance(options, dict) and ", ".join(f"{key}={value}" for key, value in options.items()),
        "random seed": str(metadata.get("seed", "")),
        "time limit": _seconds(metadata.get("time_limit")),
        "time taken": _seconds(metadata.get("seconds")),
        "times resumed": metadata.get("resumes"),
    }
    settings = definitions((label, str(value)) for label, value in rows.items() if value)
    pair = tag("div", tag("div", convergence_chart([run])), tag("div", settings), class_="pair")
    return joined([pair, _counts_tried(run)])


def _counts_tried(run: ReportData) -> Markup | None:
    quantity = run.quantity
    with suppress(*MALFORMED):
        rows = [
            [str(count["turbines"]), format_number(count["objective"] * quantity.factor), str(count["layout"])]
            for count in run.metadata["counts_tried"]
        ]
        headings = ["turbines", quantity.heading(run.case.currency), "best layout"]
        return joined([tag("h3", "Numbers of turbines tried"), table(headings, rows, id="counts")])
    return None


def _seconds(value: object) -> str:
    return f"{value:,.{0 if value >= 10 else 1}f} s" if isinstance(value, int | float) else ""
