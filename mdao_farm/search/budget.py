"""When a search has to stop: a count of evaluations, a time limit, or Ctrl-C."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from mdao_farm.flow.jit import working_time

interrupted = threading.Event()


class Budget:
    """Without a time limit nothing here reads the clock, so a seeded search repeats exactly."""

    def __init__(self, seconds: float | None = None, evaluations: float = math.inf) -> None:
        self.seconds, self.evaluations, self.spent = seconds, evaluations, 0.0
        self._began = working_time()

    def spend(self, evaluations: float = 1) -> None:
        self.spent += evaluations

    @property
    def used(self) -> float:
        """The share that is gone."""
        timed = 0.0 if self.seconds is None else (working_time() - self._began) / max(self.seconds, 1e-9)
        return 1.0 if interrupted.is_set() else min(max(timed, self.spent / max(self.evaluations, 1e-9)), 1.0)

    @property
    def exhausted(self) -> bool:
        return self.used >= 1


def _on_interrupt(*_: object) -> None:
    if interrupted.is_set():
        raise KeyboardInterrupt
    interrupted.set()


@contextmanager
def stop_on_interrupt() -> Iterator[None]:
    """Let a first Ctrl-C end every budget, so that the best layout so far is kept. A second one raises."""
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, _on_interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        interrupted.clear()
