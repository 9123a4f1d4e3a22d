"""The gain of a search, scored again in other ways."""

from mdao_farm.recording.report.data import ReportData
from mdao_farm.recording.report.markup import Markup, joined, table, tag
from mdao_farm.recording.report.numbers import common_scale

TITLE = "Is the gain real?"
ORDER = 100


def content(run: ReportData) -> Markup | None:
    """Return the verdict on the gain and a row for each check, or None if there is no gain to show."""
    if not run.shows_gain:
        return None
    quantity = run.quantity
    checks = [check for check in run.gain_checks if not check.get("is_repeat") and check["gain_percent"] is not None]
    is_complete = all(check["gain_percent"] is not None for check in run.gain_checks)
    scale = common_scale(max(abs(check["result"]) for check in checks), "", quantity.factor)
    rows = [
        [check["name"], scale.number(check["start"]), scale.number(check["result"]), f"{check['gain_percent']:+z.2f} %"]
        for check in checks
    ]
    if run.gain_warnings:
        verdict = " ".join(run.gain_warnings)
    elif not is_complete:
        verdict = "The time limit left no time for some of these checks."
    elif checks[0]["gain_percent"] > 0:
        verdict = "The gain holds."
    else:
        verdict = "The run has no gain to check."
    explanation = "An optimizer can find gains that exist only in its model, so both layouts are scored again. "
    headings = [quantity.heading(run.case.currency), "initial", "final", "gain"]
    return joined([tag("p", explanation, tag("strong", verdict)), table(headings, rows, id="checks")])
