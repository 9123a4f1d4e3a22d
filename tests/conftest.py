import gc
import itertools
import signal
import time
from types import SimpleNamespace

import pytest

from mdao_farm.runtime.interrupt import interrupted
from mdao_farm.search import cost_model

TICK = 0.01  # s

# The heap grows with each kernel that is compiled, and at the default the collector takes a tenth of the time.
gc.set_threshold(100_000)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Every test of the example scripts runs a whole study."""
    for item in items:
        if item.path.parent.name == "scripts":
            item.add_marker("slow")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPENMDAO_REPORTS", "0")


@pytest.fixture(autouse=True)
def ctrl_c_as_in_a_terminal():
    """A process that was started in the background ignores Ctrl-C, and so would the commands that it tests."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    interrupted.clear()


@pytest.fixture(autouse=True)
def counted_clock(monkeypatch):
    """Time limits run on a clock that ticks when it is read, so no test depends on the machine's speed."""
    read = itertools.count(time.time(), TICK).__next__
    for module in ("cli", "runtime.clock", "study.multi_start"):
        monkeypatch.setattr(f"mdao_farm.{module}.time", SimpleNamespace(perf_counter=read, time=read))


@pytest.fixture(autouse=True)
def no_kernels_for_later(monkeypatch, request):
    """A short run would compile the kernels of a long one, which most tests never call."""
    if request.path.name != "test_rehearsal.py":
        monkeypatch.setattr("mdao_farm.run.rehearsal.Rehearsal.make_up_for", lambda *_: None)


@pytest.fixture
def short_search(monkeypatch):
    """A twentieth of the default effort."""
    monkeypatch.setattr(cost_model, "_DEFAULT_WORK", cost_model._DEFAULT_WORK / 20)
