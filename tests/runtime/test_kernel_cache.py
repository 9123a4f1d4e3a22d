"""The disk cache of kernels, on a small package and a cache folder that each test makes for itself."""

import importlib
import logging
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from numba.core import caching, compiler

from mdao_farm.runtime import jit, kernel_cache, kernel_key, numba_adapter

DAY = 24 * 3600
KERNEL = """
from mdao_farm.runtime.jit import kernel
from sample.constants import FACTOR

@kernel
def scaled(x):
    return FACTOR * x
"""


def start_afresh():
    """Forget what this process knows of the sources, as a new process would."""
    for function in (
        kernel_key.module_hash,
        kernel_key._summary,
        kernel_key._source_file,
        kernel_cache._warn_once,
    ):
        function.cache_clear()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    folder = tmp_path / "mdao-farm"
    monkeypatch.setattr(kernel_cache, "cache_folder", lambda: folder)
    monkeypatch.setattr(numba_adapter._DispatcherCache, "usable", True)
    Path("sample").mkdir()
    write_sources(__init__="", constants="FACTOR = 2", kernels=KERNEL)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python would miss an edit within the same second
    importlib.import_module("sample.kernels")
    yield folder
    for module in ("sample", "sample.constants", "sample.kernels"):
        del sys.modules[module]
    start_afresh()


def write_sources(**modules):
    for name, text in modules.items():
        Path(f"sample/{name}.py").write_text(text)
    start_afresh()


def new_kernel():
    def doubled(x):
        return 2 * x

    doubled.__module__ = "sample.kernels"
    return jit.kernel(doubled)


def module_hash():
    return kernel_key.module_hash("sample.kernels")


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


def test_a_kernel_compiles_once_and_says_so(folder):
    code = "import logging, sample.kernels; logging.basicConfig(level='INFO'); print(sample.kernels.scaled(21))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder.parent)}
    first, second = (subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True) for _ in "12")
    assert b"Compiling" in first.stderr
    assert (second.stdout.strip(), second.stderr) == (b"42", b"")
    assert len(list(folder.glob("scaled-*.nbc"))) == 1


@pytest.mark.parametrize(
    "statement",
    [
        "from sample.constants import FACTOR",
        "from sample import (\n    constants,\n)",
        "import os, sample.constants as values",
        "from .constants import *",
        "from . import constants",
        "def factor():\n    from sample.constants import FACTOR",
        "import sample.circular",
    ],
)
def test_the_hash_of_a_module_follows_every_form_of_import(statement, folder):
    write_sources(kernels=statement, circular="import sample.kernels, sample.constants")
    before = module_hash()
    write_sources(constants="FACTOR = 3")
    assert module_hash() != before


def test_the_hash_of_a_module_ignores_prose_and_modules_that_are_not_imported(folder):
    before = module_hash()
    write_sources(constants='"""Constants."""\n\nFACTOR = 2  # two', other="FACTOR = 3")
    assert module_hash() == before


PARTS = """
from enum import IntEnum
from typing import NamedTuple
import numpy as np
from mdao_farm.runtime.jit import inline

FACTOR = 2
OFFSET = 10
UNUSED = 7
TABLE = np.array([100.0, 200.0])

class Sign(IntEnum):
    UP = 1

class Pair(NamedTuple):
    first: float
    second: float

@inline
def scale(x, shift=0.0):
    'Scale it.'
    return FACTOR * x + shift
"""
USER = """
from mdao_farm.runtime.jit import kernel
from sample import constants
from sample.constants import TABLE, Sign, scale

@kernel
def combined(pair):
    return Sign.UP.value * scale(pair.first) + constants.OFFSET + TABLE[0]
"""


@pytest.mark.parametrize(
    "old, new, expected, recompiles",
    [
        ("FACTOR = 2", "FACTOR = 3", 113, True),
        ("OFFSET = 10", "OFFSET = 20", 122, True),
        ("[100.0,", "[300.0,", 312, True),
        ("UP = 1", "UP = -1", 108, True),
        ("FACTOR * x", "FACTOR + x", 113, True),
        ("shift=0.0", "shift=4.0", 116, True),
        ("first: float\n    second", "second: float\n    first", 120, True),
        ("UNUSED = 7", "UNUSED = 8\n\ndef other(): pass", 112, False),
        ("'Scale it.'", "'Multiply it.'  # by the factor\n", 112, False),
    ],
)
def test_a_kernel_recompiles_after_the_edits_that_reach_it(old, new, expected, recompiles, folder):
    def run(parts):
        write_sources(constants=parts, kernels=USER)
        constants, kernels = (importlib.reload(sys.modules[f"sample.{name}"]) for name in ("constants", "kernels"))
        return kernels.combined(constants.Pair(1.0, 5.0)), bool(kernels.combined.stats.cache_misses)

    assert run(PARTS) == (112, True)
    assert run(PARTS.replace(old, new)) == (expected, recompiles)


def test_a_function_that_writes_instructions_stands_for_its_whole_module(folder):
    write_sources(constants="WIDTH = 8\ndef load(): pass", kernels="from sample.constants import load\ndef f(): load()")
    _, kernels = (importlib.reload(sys.modules[f"sample.{name}"]) for name in ("constants", "kernels"))
    before = kernel_key.entry_name(kernels.f, "")
    write_sources(constants="WIDTH = 4\ndef load(): pass")
    assert kernel_key.entry_name(kernels.f, "") != before


def test_a_warm_start_parses_nothing(folder, monkeypatch):
    before = module_hash()
    start_afresh()
    monkeypatch.setattr(kernel_key, "ast", None)
    assert module_hash() == before


@pytest.mark.parametrize("damage", [lambda content: b"", lambda content: content[:-9] + b"x" + content[-8:]])
def test_damaged_files_are_made_again_with_one_warning(damage, folder, caplog):
    new_kernel()(1)
    for file in folder.iterdir():
        file.write_bytes(damage(file.read_bytes()))
    start_afresh()
    assert new_kernel()(21) == 42
    mended = new_kernel()
    assert mended(21) == 42
    assert sum(mended.stats.cache_hits.values()) == 1
    (warning,) = warnings_in(caplog)
    assert "damaged" in warning


@pytest.mark.parametrize("changed", ["_rebuild", "_reduce", "cache class"])
def test_a_changed_numba_costs_only_the_cache(changed, folder, caplog, monkeypatch):
    if changed == "_rebuild":
        new_kernel()(1)
    if changed == "cache class":
        monkeypatch.setattr(caching.NullCache, "load_index", None, raising=False)
    else:
        monkeypatch.delattr(compiler.CompileResult, changed)
    assert [new_kernel()(21), new_kernel()(4)] == [42, 8]
    (warning,) = warnings_in(caplog)
    assert "compile on every run" in warning


def aged(file, days):
    file.parent.mkdir(exist_ok=True)
    if not file.exists():
        file.write_bytes(bytes(100))
    os.utime(file, (time.time() - days * DAY,) * 2)


def test_pruning_by_age_and_size(folder):
    ages = {"a.nbc": 1, "b.summary": 2, "c.nbc": 3, "old.nbc": 91, "new.draft": 0, "left.draft": 1, "notes.txt": 400}
    for name, days in ages.items():
        aged(folder / name, days)
    (folder / "vanished.nbc").symlink_to(folder / "nothing")  # as if another process had just deleted it
    kernel_cache.prune(folder)
    assert {name for name in ages if not (folder / name).exists()} == {"old.nbc", "left.draft"}
    kernel_cache.prune(folder, max_bytes=250)
    assert {name for name in ages if (folder / name).exists()} == {"a.nbc", "b.summary", "new.draft", "notes.txt"}


def test_the_first_write_prunes_and_reading_counts_as_use(folder):
    aged(folder / "old.nbc", 100)
    kernel_cache.write("used.nbc", b"code")
    aged(folder / "used.nbc", 100)
    assert [file.name for file in folder.iterdir()] == ["used.nbc"]
    kernel_cache.read("used.nbc")
    kernel_cache.prune(folder)
    assert kernel_cache.read("used.nbc") == b"code"
