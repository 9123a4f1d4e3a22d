"""The code in the documentation runs, and its links lead somewhere."""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, command, layout_of, write_case

import mdao_farm as mf

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


@pytest.mark.parametrize("page", ["README.md", "docs/openmdao.md"])
def test_the_first_example_improves_the_layout(page):
    exec(blocks(page, "python")[0], names := {})
    assert names["problem"].get_val("AEP_farm", units="MW*h") > mf.evaluate(names["case"])["aep_mwh"]


@pytest.mark.parametrize("page", ["case-file", "real-sites", "noise-and-flicker", "turbulence"])
def test_the_case_file_is_valid(page):
    Path("case.yaml").write_text(blocks(f"docs/{page}.md", "yaml")[0])
    case = mf.read_case("case.yaml")
    assert mf.evaluate(case, mf.start_layout(case))["feasible"]


def test_the_steered_case_prints_its_rows(capsys):
    Path("case.yaml").write_text(blocks("docs/steering.md", "yaml")[0])
    rows = re.search(r"^after wakes.*?(?=^```)", (ROOT / "docs/steering.md").read_text(), re.M | re.S)[0]
    assert rows in command(capsys, "evaluate", "case.yaml")[1]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"](docs/{page.name}) |" not in readme] == []


@pytest.mark.slow
def test_the_tutorial(capsys, short_search):
    page = "docs/tutorial.md"
    for name in ("boundary.geojson", "turbine.csv", "mast.csv"):
        shutil.copy(ROOT / "docs/tutorial" / name, name)
    Path("farm.yaml").write_text(blocks(page, "yaml")[0])
    printed = []
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *words = shlex.split(line)
        status, output, errors = command(capsys, *words)
        assert (program, status) == ("mdao-farm", 0), errors
        printed += output.splitlines()
    exec(blocks(page, "python")[0], {})

    # The blocks marked `text` quote the commands whose output repeats exactly.
    assert [line for line in "".join(blocks(page, "text")).splitlines() if line not in printed] == []
    result = json.loads(Path("farm-run/result.json").read_text())
    assert result["feasible"] and result["aep_mwh"] > result["initial"]["aep_mwh"]
    named = ["report.html", "layout.csv", "layout.geojson", "layout.kml", "plant.yaml"]
    assert all(Path("farm-run", name).exists() for name in named)
    assert Path("comparison.html").exists() and Path("runs.png").exists()


@pytest.mark.slow
def test_the_offshore_tutorial(capsys):
    page = "docs/offshore-tutorial.md"
    for line in "".join(blocks(page, "sh")).splitlines():
        seconds = 24 if "--pareto" in line else 10  # the front's six searches share theirs
        shorter = f"--time-limit {seconds} --workers 1"  # a worker process would have the real clock
        program, *words = shlex.split(line.replace("--time-limit 60", shorter))
        if "--regular" in words:
            with Path("offshore.yaml").open("a") as case:
                case.write(blocks(page, "yaml")[0])
        status, _, errors = command(capsys, *words)
        assert (program, status) == ("mdao-farm", 0), errors

    free, counts, rows, front = (
        json.loads(Path(name, "result.json").read_text()) for name in ("free", "counts", "rows", "front")
    )
    assert all(result["feasible"] for result in (free, counts, rows, front))
    assert free["lcoe"] < free["initial"]["lcoe"] and free["export_distance"] < free["initial"]["export_distance"]
    assert [row["turbines"] for row in counts["counts"]] == list(range(60, 71))
    grid = rows["rows"]["parameters"]
    assert grid["spacing_secondary"] > 1851.99 and abs(grid["angle_orientation"] % 180 - 90) < 20.01
    assert front["front"][-1]["cable_cost"] < 0.7 * front["front"][0]["cable_cost"]
    assert Path("point-2.html").exists() and Path("comparison.html").exists()


@pytest.mark.slow
def test_the_onshore_tutorial(capsys):
    pyogrio = pytest.importorskip("pyogrio")
    page = "docs/tutorial-onshore.md"
    printed = []
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *words = shlex.split(line.replace("--time-limit 60", "--time-limit 6"))
        status, output, errors = command(capsys, *words)
        assert (program, status) == ("mdao-farm", 0), errors
        printed += output.splitlines()
    assert [block for block in blocks(page, "yaml") if block not in Path("onshore.yaml").read_text()] == []
    assert [line for line in "".join(blocks(page, "text")).splitlines() if line not in printed] == []

    result = json.loads(Path("onshore-run/result.json").read_text())
    assert result["feasible"] and 0 <= result["capacity_margin"] < 10 and result["npv"] > 0
    assert all(f"{rule}_margin" in result for rule in ("noise", "flicker", "slope", "turbulence"))
    layers = set(pyogrio.list_layers("onshore-run/layout.gpkg")[:, 0])
    assert layers >= {"turbine", "receptor", "noise", "flicker", "contour", "keep-off", "cable"}
    assert "turbulence_limit" in pyogrio.read_info("onshore-run/layout.gpkg", layer="turbine")["fields"]
    for report in ("onshore-run/report.html", "checked.html"):
        text = Path(report).read_text(encoding="utf-8")
        assert "Mill House" in text and len(re.findall(r"class [AB], at", text)) == result["turbines"]


def test_every_public_name_is_documented():
    text = "".join(page.read_text() for page in PAGES)
    assert [name for name in mf.__all__ if name not in text] == []


def test_the_added_discipline_is_honoured():
    exec(blocks("docs/constraints.md", "python")[1], names := {})
    assert names["problem"]["x_turbines"].max() < 900.001 < names["case"].layout[:, 0].max()
    assert names["problem"].get_val("AEP_farm", units="MW*h") > mf.evaluate(names["case"])["aep_mwh"]


def test_the_runs_from_python(capsys):
    for block in blocks("docs/python.md", "python"):
        exec(block, {})
    output = capsys.readouterr().out
    assert output.startswith("True") and "Turbine T07 breaks the rule 'east' by 400.0 m." in output


def test_the_rule_is_honoured():
    exec(blocks("docs/constraints.md", "python")[0], names := {})
    assert np.hypot(*(layout_of(names["problem"]) - (900, 0)).T).min() > 600 - 1e-3


def test_the_replaced_components_are_used():
    exec(blocks("docs/openmdao.md", "python")[1], names := {})
    problem = names["problem"]
    assert problem["capex"] == pytest.approx(1.2e8 + 1.5 * problem["cable_cost"])
    assert (np.abs(layout_of(problem)) < [1500.01, 1200.01]).all()
    assert np.hypot(*layout_of(problem).T).max() > 1400  # the case's own site is a circle of 1,300 m


def test_the_break_even_price():
    exec(blocks("docs/openmdao.md", "python")[2], names := {})
    assert names["problem"]["energy_price"] == pytest.approx(names["problem"]["lcoe"])


def test_the_history_example(capsys):
    assert command(capsys, "optimize", write_case(), "--driver", "lbfgs", "--out", "run")[0] == 0
    exec(blocks("docs/recordings.md", "python")[0], {})
    assert "AEP_farm [W*h]" in capsys.readouterr().out and Path("convergence.png").exists()
