"""One function for each command. Each imports what it needs itself, so that the other commands start quickly."""

import json
import logging
import os
import sys
from argparse import Namespace
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mdao_farm import examples
from mdao_farm.cli import summary
from mdao_farm.cli.arguments import ExitStatus
from mdao_farm.errors import InputError

if TYPE_CHECKING:
    from mdao_farm.plant.case import Case

log = logging.getLogger(__name__)

_CASE_FLAGS = ("turbines", "min_spacing", "boundary", "wake", "crs", "substations", "turbine", "wind")
_JOB_FLAGS = ("driver", "objective", "seed", "time_limit", "starts", "workers", "regular", "move_substations")


def example(arguments: Namespace) -> None:
    """List the example cases, or write one into the current folder."""
    if arguments.name is None:
        print("\n".join(f"{name:22}{title}" for name, title in examples.titles().items()))
    else:
        print(examples.write_example(arguments.name, Path()))


def check(arguments: Namespace) -> None:
    """Print how a case and its files were read."""
    from mdao_farm.formats.base.account import collected_accounts
    from mdao_farm.study.overview import overview
    from mdao_farm.study.overview_text import overview_text

    # The accounts hold the readers' notes, so only warnings are logged beside them.
    account_log = logging.getLogger(collected_accounts.__module__)
    account_log.setLevel(logging.WARNING)
    try:
        with collected_accounts() as accounts, _loaded_case(arguments) as case:
            figures = overview(case, accounts)
    finally:
        account_log.setLevel(logging.NOTSET)
    if arguments.json:
        print(json.dumps(figures | {"warnings": arguments.warnings}, indent=1))
    else:
        print(overview_text(figures))


def evaluate(arguments: Namespace) -> None:
    """Print the energy, feasibility and costs of a layout, and write its report if that is asked for."""
    from mdao_farm.formats.base.account import collected_accounts
    from mdao_farm.formats.case.load import with_layout
    from mdao_farm.run.inputs import mpi_team
    from mdao_farm.study.evaluation import evaluate

    with (
        collected_accounts() as accounts,
        _loaded_case(arguments, arguments.layout) as case,
        mpi_team(case, is_one_problem=True) as is_leader,
    ):
        if not is_leader:
            return
        if arguments.layout is None and case.layout is None:
            raise InputError("has no layout of its own; name one with --layout")
        layout = case.layout
        if arguments.layout:
            case, layout = with_layout(case, arguments.layout)
        result = evaluate(case, layout, network=arguments.network)
        if arguments.report:
            os.environ.setdefault("OPENMDAO_USE_MPI", "0")
            from mdao_farm.run.reporting import write_layout_report

            assert layout is not None
            shown = result | {"warnings": [*arguments.warnings, *result["warnings"]]}
            files = [account.as_data() for account in accounts]
            write_layout_report(arguments.report, arguments.case.stem, case, layout, shown, files, arguments.network)
    result["warnings"] = list(dict.fromkeys([*arguments.warnings, *result["warnings"]]))
    print(json.dumps(result, indent=1) if arguments.json else summary.summarize_layout(case, result))
    if arguments.report and not arguments.json:
        print(summary.report_row(arguments.report))


def optimize(arguments: Namespace) -> ExitStatus:
    """Optimize a case into a run folder, and print a summary."""
    # Each start's Problem runs in one process, so OpenMDAO needs neither MPI nor PETSc.
    os.environ.setdefault("OPENMDAO_USE_MPI", "0")
    from mdao_farm.cli.progress import progress_bar
    from mdao_farm.run.folder import RunFolder
    from mdao_farm.run.job import check_vary
    from mdao_farm.run.request import run_request
    from mdao_farm.runtime.clock import compile_time
    from mdao_farm.runtime.compile_ahead import process_is_ours
    from mdao_farm.runtime.cut_short import collected_cuts
    from mdao_farm.study.pareto.quantities import check_pair

    if arguments.owns_process:
        process_is_ours.set()
    # Convert to the clock that excludes compilation, of which an earlier call in this process may have done some.
    start_time = arguments.start_time - compile_time()
    changes = _case_flags(arguments)
    flags = {key: getattr(arguments, key) for key in _JOB_FLAGS}
    flags |= {"options": dict(arguments.option) or None, "plugins": tuple(arguments.plugin)}
    flags["pareto"] = None if arguments.pareto is None else check_pair(arguments.pareto, "--pareto")
    flags["points"] = arguments.points
    flags["vary"] = None if arguments.vary is None else check_vary(arguments.vary, "--vary")
    with collected_cuts() if sys.stdout.isatty() else nullcontext():  # a terminal shows them once, in the summary
        run = run_request(
            arguments.case, changes, arguments.start, flags, arguments.out, arguments.resume, start_time, progress_bar()
        )
    if run is None:  # this is an MPI rank other than 0
        return ExitStatus.DONE
    result = run.figures
    print(summary.summarize_run(run.case, result, RunFolder(run.folder)))
    if any("traceback" in start for start in result["starts"]):
        log.error("mdao-farm: a start raised an unexpected error. The result is the best of the other starts.")
        return ExitStatus.UNEXPECTED_ERROR
    return ExitStatus.DONE


def report(arguments: Namespace) -> None:
    """Write the report of a run or the comparison of several, and print its path."""
    os.environ.setdefault("OPENMDAO_USE_MPI", "0")
    from mdao_farm.formats.case.plugin import load_plugin
    from mdao_farm.run.reporting import write_report

    for file in arguments.plugin:
        load_plugin(file)
    print(write_report(arguments.runs, arguments.out))


def schema(arguments: Namespace) -> None:
    """Print the JSON Schema of the case file, with the wake models and rules of any plugins."""
    from mdao_farm.flow.wakes.base import wake_models
    from mdao_farm.formats.case.json_schema import schema_text
    from mdao_farm.formats.case.plugin import load_plugin
    from mdao_farm.plant.rules.constraint import own_constraint_classes

    names = dict.fromkeys(name for file in arguments.plugin for name in load_plugin(file))
    print(schema_text(wake_models(), [own_constraint_classes()[name] for name in names]))


def _case_flags(arguments: Namespace) -> dict[str, Any]:
    return {key: value for key, value in vars(arguments).items() if key in _CASE_FLAGS}


def _loaded_case(arguments: Namespace, layout: Path | None = None) -> AbstractContextManager["Case"]:
    from mdao_farm.run.inputs import loaded_case

    return loaded_case(arguments.case, arguments.plugin, _case_flags(arguments), layout, is_for_search=False)
