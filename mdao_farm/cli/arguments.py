"""The commands, flags and exit statuses of the command line."""

import argparse
import json
import math
from collections.abc import Callable
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import Any

from mdao_farm import registry


class ExitStatus(IntEnum):
    """What the process returns to the shell."""

    DONE = 0
    INFEASIBLE = 1  # also for a RANS flow that did not converge
    BAD_INPUT = 2
    UNEXPECTED_ERROR = 3
    INTERRUPTED = 130


def parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    main_parser = argparse.ArgumentParser(
        prog="mdao-farm",
        description="Wind farm layout optimization.",
        epilog="Exit status: 0 done, 1 no feasible layout was found, 2 bad input, 3 an unexpected error.",
    )
    commands = main_parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    example = command("example", "write an example case into the current folder")
    example.add_argument("name", nargs="?", metavar="NAME", help="without it, the examples are listed")

    check = command("check", "show how a case and each of its files were read")
    _add_case(check)
    check.add_argument("--json", action="store_true", help="print one JSON object")

    evaluate = command("evaluate", "compute the energy, feasibility and costs of a layout")
    _add_case(evaluate)
    evaluate.add_argument("--layout", type=Path, metavar="FILE", help="a table, or GIS points; default: the case's own")
    evaluate.add_argument(
        "--network", type=Path, metavar="FILE", help="cables to score as they are: a table, or windIO"
    )
    evaluate.add_argument("--report", type=Path, metavar="FILE", help="write the layout's report, as one HTML file")
    evaluate.add_argument("--json", action="store_true", help="print one JSON object")

    optimize = command("optimize", "find a better layout and write a run folder")
    _add_case(optimize, takes_range=True)
    add = optimize.add_argument
    add("--out", type=Path, metavar="DIR", help="the run folder; default: CASE-run, numbered if it exists")
    add("--vary", metavar="LIST", help="positions (default), types, yaw, positions,types or positions,yaw")
    add("--driver", metavar="NAME", help=f"{', '.join(registry.names('drivers.methods'))}; default: auto")
    add("--option", action="append", type=_option, default=[], metavar="KEY=VALUE", help="an option of the driver")
    starts = ", ".join(registry.names("search.starts"))
    add("--start", metavar="NAME|FILE", help=f"{starts}, or a layout file; default: the case's own layout")
    add("--objective", metavar="NAME", help="aep (default), profit (with cost_per_turbine), lcoe or npv")
    add("--move-substations", action="store_const", const=True, help="with lcoe or npv, optimize their positions too")
    add(
        "--regular",
        action="store_const",
        const=True,
        help="keep to straight rows, and compare the result with a free layout",
    )
    quantities = "aep, cable_cost, cable_length, capex, lcoe, npv and noise"
    add("--pareto", metavar="A,B", help=f"trace the trade-off between two of {quantities}")
    add("--points", type=_at_least(2, int), metavar="N", help="the searches for that Pareto front; default: 9")
    add("--seed", type=_at_least(0, int), metavar="N", help="default: 0")
    add("--time-limit", type=_at_least(1e-3, float), metavar="SECONDS", help="for the whole command")
    add("--starts", type=_at_least(1, int), metavar="N", help="independent searches; default: 1, or one per MPI rank")
    add("--workers", type=_at_least(1, int), metavar="N", help="the cores to use; default: all")
    add("--resume", action="store_true", help="continue from the best layout in the run folder")

    report = command("report", "rebuild a run's report, or compare several runs")
    report.add_argument("runs", nargs="+", type=Path, metavar="RUN", help="a run folder")
    report.add_argument("--out", type=Path, metavar="FILE", help="default: RUN/report.html, or comparison.html")
    _add_plugin(report)

    schema = command("schema", "print the JSON Schema of the case file, for editors")
    _add_plugin(schema)
    return main_parser


def _add_plugin(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--plugin", action="append", type=Path, default=[], metavar="FILE", help="Python with wake models or rules"
    )


def _add_case(command: argparse.ArgumentParser, takes_range: bool = False) -> None:
    command.add_argument(
        "case", type=Path, metavar="CASE", help="a case file, windIO system, IEA37 layout or competition XML"
    )
    add = command.add_argument_group("flags that replace or complete parts of the case").add_argument
    add(
        "--turbines",
        type=partial(_turbine_count, takes_range),
        default=argparse.SUPPRESS,
        metavar="N",
        help="the count, `free`, or a range such as 50:80" if takes_range else "the count, or `free`",
    )
    add("--min-spacing", default=argparse.SUPPRESS, metavar="LENGTH", help="in metres, or in diameters as 4D")
    add(
        "--boundary",
        type=_boundary,
        default=argparse.SUPPRESS,
        metavar="FILE|X,Y,R",
        help="the site's outline: a file, or a circle; exclusions stay",
    )
    add("--turbine", default=argparse.SUPPRESS, metavar="FILE", help="the type of all turbines")
    add("--wind", default=argparse.SUPPRESS, metavar="FILE", help="the wind climate")
    add("--substations", default=argparse.SUPPRESS, metavar="FILE", help="the substations' positions")
    add("--wake", default=argparse.SUPPRESS, metavar="NAME", help="a wake model, with its defaults")
    add(
        "--crs",
        default=argparse.SUPPRESS,
        metavar="CRS",
        help="the coordinate system of files that name none, as EPSG:25832",
    )
    _add_plugin(command)


def _at_least(minimum: float, number_type: type) -> Callable[[str], Any]:
    def convert(word: str) -> Any:
        try:
            if minimum <= number_type(word) < math.inf:
                return number_type(word)
        except ValueError:
            pass
        expected = "a whole number" if number_type is int else "a number"
        raise argparse.ArgumentTypeError(f"expected {expected} of at least {minimum:g}, found {word!r}")

    return convert


def _turbine_count(takes_range: bool, word: str) -> int | str | None:
    if takes_range and ":" in word:
        return word
    return None if word == "free" else _at_least(1, int)(word)


def _boundary(word: str) -> Any:
    """Return a circle for X,Y,R or for a radius alone, which is about the origin. Anything else is a file name."""
    try:
        *centre, radius = map(float, word.split(","))
    except ValueError:
        return word
    return {"circle": {"centre": centre or [0, 0], "radius": radius}}


def _option(word: str) -> tuple[str, Any]:
    """Split KEY=VALUE. The value is read as an integer, a finite number or JSON if possible, and else as text."""
    key, equals, text = word.partition("=")
    if not (key and equals):
        raise argparse.ArgumentTypeError(f"expected KEY=VALUE, found {word!r}")
    converters: list[Callable[[str], Any]] = [int, float, lambda text: json.loads(text.lower())]
    for read in converters:
        try:
            value = read(text)
            json.dumps(value, allow_nan=False)
        except ValueError:
            continue
        return key, value
    return key, text
