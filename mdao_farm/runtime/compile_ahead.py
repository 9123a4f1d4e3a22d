"""Compile kernels side by side. numba compiles for one thread at a time, so forked processes fill the disk cache."""

import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

from mdao_farm.runtime.clock import current_clock
from mdao_farm.runtime.interrupt import interrupted
from mdao_farm.runtime.jit import report_compilation
from mdao_farm.runtime.threads import limited_threads
from mdao_farm.runtime.warning_log import unrecorded_warnings

log = logging.getLogger(__name__)

process_is_ours = threading.Event()  # a program that only imports us may hold anything, and is never forked


class Step(NamedTuple):
    """A small calculation whose only purpose is to compile the kernels that it calls."""

    name: str  # for the user, as in "Compiled 3 of 9: the wakes"
    calculate: Callable[[], object]

    def run(self) -> None:
        """Calculate on one thread. A fault is left for the true calculation to report."""
        try:
            with limited_threads(1), unrecorded_warnings():
                self.calculate()
        except Exception:
            log.debug("Could not compile %s ahead.", self.name, exc_info=True)


def can_fork() -> bool:
    """Return whether helpers can be forked. On macOS, a forked process may crash in the system's libraries."""
    return process_is_ours.is_set() and sys.platform == "linux"


class Phase:
    """Steps that this process and its helpers take from one queue, which is a pipe with a byte for each."""

    def __init__(self, steps: Sequence[Step], on_done: Callable[[Step], None]) -> None:
        self._steps = steps
        self._on_done = on_done
        self._queue, filling = os.pipe()
        os.write(filling, bytes(range(len(steps))))
        os.close(filling)
        self._done, self._reporting = os.pipe()  # it ends when the last helper has closed it, or has died
        self._listener = threading.Thread(target=self._listen, daemon=True)

    def complete(self) -> None:
        """Take part in the remaining steps, and wait for those of the helpers. Time limits do not count that."""
        with current_clock().paused():
            while not interrupted.is_set() and (index := os.read(self._queue, 1)):
                self._steps[index[0]].run()
                self._on_done(self._steps[index[0]])
            while not interrupted.is_set() and self._listener.is_alive():
                self._listener.join(0.1)

    def _help(self) -> None:
        while index := os.read(self._queue, 1):
            self._steps[index[0]].run()
            os.write(self._reporting, index)
        os.close(self._reporting)

    def _watch(self) -> None:
        os.close(self._reporting)
        self._listener.start()

    def _listen(self) -> None:
        while index := os.read(self._done, 1):
            self._on_done(self._steps[index[0]])

    def _close(self) -> None:
        self._listener.join()
        os.close(self._done)
        os.close(self._queue)


@contextmanager
def side_by_side(step_lists: Sequence[Sequence[Step]], helpers: int) -> Iterator[list[Phase]]:
    """Yield a phase for each list, through which the helpers work in order. They end with the block."""
    total = sum(map(len, step_lists))
    finished: list[Step] = []

    def report(step: Step) -> None:
        finished.append(step)
        report_compilation(f"Compiled {len(finished)} of {total}: {step.name}")

    report_compilation()
    phases = [Phase(steps, report) for steps in step_lists]
    children = []
    try:
        with suppress(OSError):  # without a helper, this process does all
            for _ in range(helpers):
                children.append(_forked_helper(phases))
        for phase in phases:
            phase._watch()
        yield phases
    finally:
        for child in children:
            with suppress(OSError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
        for phase in phases:
            with suppress(RuntimeError):  # it was never watched
                phase._close()


def _forked_helper(phases: list[Phase]) -> int:
    """Return the id of a new process that works through the phases, and says nothing."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of other threads; ours are idle, and it needs none
        child = os.fork()
    if child:
        return child
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        logging.disable()
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        for phase in phases:
            os.close(phase._done)  # so that a report fails if the parent is gone
        for phase in phases:
            phase._help()
    finally:
        os._exit(0)
