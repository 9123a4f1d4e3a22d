"""What the layout and the yaw schedule each add, in a run that designed both."""

from mdao_farm.recording.report.data import MALFORMED, STEERING_STEPS, ReportData
from mdao_farm.recording.report.markup import Markup, joined, table, tag

TITLE = "Layout and steering"
ORDER = 99


def content(run: ReportData) -> Markup | None:
    """Return the energy with neither, each and both, or None if the run has no such figures of this layout."""
    try:
        energies = run.metadata["layout_and_steering"]
        if abs(energies["both_mwh"] / run.final.get("aep_after_curtailment_mwh", run.final["aep_mwh"]) - 1) > 1e-8:
            return None
        rows = [
            [label, f"{energies[key]:,.1f}", f"{100 * (energies[key] / energies['neither_mwh'] - 1):+z.3f} %"]
            for key, label in STEERING_STEPS.items()
            if energies[key] is not None
        ]
    except MALFORMED:
        return None
    explanation = "The energy after wakes and any curtailment. The last row is the run's result."
    return joined([tag("p", explanation), table(["optimized", "MWh a year", "gain"], rows, id="layout-and-steering")])
