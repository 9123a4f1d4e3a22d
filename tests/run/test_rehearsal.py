"""Compiling ahead: side by side on a first run, and at the end of a run that was too short to search."""

import logging
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support import OPTIMIZE, TABLE_TURBINE, small_case, write_case

import mdao_farm as mf
from mdao_farm.runtime import compile_ahead, jit, numba_adapter
from mdao_farm.runtime.compile_ahead import Step, side_by_side
from mdao_farm.runtime.threads import thread_count

forks = pytest.mark.skipif(sys.platform != "linux", reason="helpers are forked on Linux only")
PROJECT = {
    "turbines": 16,
    "turbine": TABLE_TURBINE,
    "wake": "bastankhah-2014",
    "substations": [[1900, 100]],
    "cables": {"types": [{"capacity": 12e6, "cost": 400}]},
    "costs": {},
}


@pytest.mark.parametrize(("changes", "objective"), [({}, "aep"), pytest.param(PROJECT, "lcoe", marks=pytest.mark.slow)])
def test_a_run_without_time_calls_every_kernel_of_a_long_one(changes, objective, monkeypatch, caplog):
    names = {id(kernel): f"{kernel.__module__}.{kernel.__name__}" for kernel in jit._kernels}
    called = set()

    def spy(kernel):
        def call(*arguments):
            called.add((names[id(kernel)], *map(kernel.typeof_pyval, arguments)))
            return kernel(*arguments)

        return call

    def kernels_of(time_limit):
        called.clear()
        mf.optimize(small_case(**changes), str(time_limit), time_limit=time_limit, objective=objective, workers=1)
        return set(called)

    kernels_of(0.002)  # a kernel that another calls must be compiled before it is replaced
    names |= {id(kernel): f"{kernel.__module__}.{kernel.__name__}" for kernel in jit._kernels}
    for module in [module for name, module in sys.modules.items() if name.startswith("mdao_farm.")]:
        for name, value in list(vars(module).items()):
            if id(value) in names:
                monkeypatch.setattr(module, name, spy(value))
    caplog.set_level(logging.DEBUG, compile_ahead.__name__)
    short, long = kernels_of(0.001), kernels_of(1)
    assert any("make_moves" in name for name, *_ in long)
    assert {name for name, *_ in long - short} == set()
    assert "Could not compile" not in caplog.text


def test_asking_whether_kernels_are_compiled_compiles_none(monkeypatch):
    monkeypatch.setattr(numba_adapter._DispatcherCache, "usable", False)
    doubled = jit.kernel(lambda x: 2 * x)
    step = Step("doubling", lambda: doubled(np.int64(1)))
    assert not jit.is_compiled(step.run)
    assert not doubled.signatures
    step.run()
    assert jit.is_compiled(step.run)


def noting(name, then=lambda: None):
    def calculate():
        with open("notes", "a") as notes:
            notes.write(f"{name} {os.getpid()}\n")
        then()

    return Step(name, calculate)


def notes():
    return [line.split() for line in Path("notes").read_text().splitlines()] if Path("notes").exists() else []


def wait_for(count):
    deadline = time.monotonic() + 60
    while len(notes()) < count and time.monotonic() < deadline:
        time.sleep(0.01)


@forks
def test_each_step_runs_once_in_either_process_and_is_reported(caplog):
    caplog.set_level(logging.INFO, "mdao_farm")
    first = [noting(name, lambda: wait_for(2)) for name in "ab"]  # neither can end before the other has begun
    with side_by_side([first, [noting("c", lambda: 1 / 0), noting("d")]], helpers=1) as phases:
        for phase in phases:
            phase.complete()
    assert sorted(name for name, _ in notes()) == list("abcd")
    (helper,) = {int(process) for _, process in notes()} - {os.getpid()}
    assert all(f"Compiled {number} of 4" in caplog.text for number in (1, 2, 3, 4))
    with pytest.raises(ProcessLookupError):
        os.kill(helper, 0)


@forks
def test_a_helper_that_dies_is_not_waited_for_and_a_busy_one_ends_with_the_block():
    with side_by_side([[noting("a", lambda: os._exit(1)), noting("b")]], helpers=1) as (phase,):
        wait_for(1)
        phase.complete()
    assert notes()[1] == ["b", str(os.getpid())]
    with side_by_side([[noting("c", lambda: time.sleep(600))]], helpers=1):
        wait_for(3)
    with pytest.raises(ProcessLookupError):
        os.kill(int(notes()[2][1]), 0)


@forks
@pytest.mark.slow
@pytest.mark.skipif(thread_count() < 2, reason="a helper needs a core")
def test_a_first_short_run_shows_its_progress_and_leaves_nothing_to_compile(tmp_path):
    def messages(limit):
        command = [*OPTIMIZE, write_case(), "--out", f"run-{limit}", "--time-limit", str(limit)]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stderr

    assert "Compiled 6 of 6" in messages(0.001)
    assert "Compil" not in messages(8)
