"""The decorators that compile our loops with numba."""

import gc
import logging
import threading
from collections.abc import Callable
from functools import cache
from typing import Any
from weakref import WeakSet

from mdao_farm.runtime.clock import current_clock
from mdao_farm.runtime.numba_adapter import compile_lazily, on_compilation, use_disk_cache, wait_for_compiler_within

log = logging.getLogger(__name__)

_kernels: WeakSet[Any] = WeakSet()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It is cached on disk, and releases the interpreter's lock as it runs."""
    dispatcher = compile_lazily(function, called_from_python=True)
    use_disk_cache(dispatcher, function)
    wait_for_compiler_within(dispatcher, lambda: current_clock().paused())
    _kernels.add(dispatcher)
    return dispatcher


def device_function(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return compile_lazily(function)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small function that only kernels call, and merge its code into theirs."""
    return compile_lazily(function, inlined=True)


@cache
def _announce_compilation() -> None:
    """Log the message once in a process."""
    log.info("Compiling kernels for this machine. They are cached, so later runs start at once.")


def _pause_clock(dispatcher: Any) -> None:
    if dispatcher in _kernels:
        _announce_compilation()
        current_clock().pause((threading.get_ident(), dispatcher))


def _resume_clock(dispatcher: Any) -> None:
    current_clock().resume((threading.get_ident(), dispatcher))


class _CollectorPause:
    """Holds Python's garbage collector during a compilation, of whose time it would take a sixth."""

    _holder: Any = None  # numba compiles for one thread at a time, and kernels may call kernels

    def start(self, dispatcher: Any) -> None:
        if dispatcher in _kernels and gc.isenabled():
            self._holder = dispatcher
            gc.disable()

    def end(self, dispatcher: Any) -> None:
        if dispatcher is self._holder:
            self._holder = None
            gc.enable()


_collector_pause = _CollectorPause()
on_compilation(start=_pause_clock, end=_resume_clock)
on_compilation(start=_collector_pause.start, end=_collector_pause.end)
