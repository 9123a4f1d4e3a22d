"""What `optimize` and `write_run` return."""

from pathlib import Path
from typing import Any

from mdao_farm._typing import Array
from mdao_farm.plant.case import Case
from mdao_farm.recording.report.data import ReportData
from mdao_farm.recording.report.notebook import run_html


class RunResult:
    """A run whose folder has been written. In a notebook it shows itself as a map and a summary.

    Attributes
    ----------
    layout : ndarray of shape (turbines, 2)
        The final positions, in m.
    figures : dict
        The content of result.json: the keys of `evaluate` for the layout, with `violations` and `warnings`, and how
        the run was made.
    feasible : bool
        Whether the layout meets all constraints.
    folder : pathlib.Path
        The run folder, which has report.html.
    case : Case
        The case, with the substations where the run left them, and the types or the yaw schedule that it chose.
    """

    def __init__(self, folder: Path, report: ReportData, figures: dict[str, Any]) -> None:
        self.layout: Array = report.layout
        self.figures = figures
        self.feasible: bool = figures["feasible"]
        self.folder = folder
        self.case: Case = report.case
        self._report = report

    def __repr__(self) -> str:
        verdict = "feasible" if self.feasible else "NOT feasible"
        energy = f"{self.figures['net_aep_mwh']:,.1f} MWh a year net"
        return f"<RunResult in {self.folder}: {len(self.layout)} turbines, {energy}, {verdict}>"

    def _repr_html_(self) -> str:
        return run_html(self._report)
