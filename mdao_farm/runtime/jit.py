"""The decorators that compile our loops with numba."""

import gc
import logging
import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any
from weakref import WeakSet

from mdao_farm.runtime.clock import current_clock
from mdao_farm.runtime.numba_adapter import compile_lazily, on_compilation, use_disk_cache, wait_for_compiler_within

log = logging.getLogger(__name__)

_REPORT_INTERVAL = 4.0  # s
_MAY_COMPILE = ContextVar("may compile", default=True)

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


class _Progress:
    """What this process has compiled, and when it last said so."""

    kernels = 0
    began: float | None = None
    last_report = 0.0


class _NotCachedError(BaseException):
    """Stops a compilation within `is_compiled`. No handler of ordinary errors may catch it on its way there."""


def kernels_compiled() -> int:
    """Return the number of kernels that this process has compiled."""
    return _Progress.kernels


def is_compiled(calculate: Callable[[], object]) -> bool:
    """Call `calculate`, but stop it and return False as soon as it needs a kernel that is not in the cache."""
    token = _MAY_COMPILE.set(False)
    try:
        calculate()
    except _NotCachedError:
        return False
    finally:
        _MAY_COMPILE.reset(token)
    return True


def report_compilation(progress: str | None = None) -> None:
    """Log this progress with the time so far. The first call in a process says what the wait is for."""
    _Progress.last_report = time.perf_counter()
    if _Progress.began is None:
        _Progress.began = _Progress.last_report
        log.info("Compiling kernels for this machine. They are cached, so later runs start at once.")
    if progress is not None:
        log.info("%s (%.0f s).", progress, _Progress.last_report - _Progress.began)


def _on_start(dispatcher: Any) -> None:
    if dispatcher in _kernels:
        if not _MAY_COMPILE.get():
            raise _NotCachedError
        if _Progress.began is None:
            report_compilation()
        current_clock().pause((threading.get_ident(), dispatcher))


def _on_end(dispatcher: Any) -> None:
    current_clock().resume((threading.get_ident(), dispatcher))
    if dispatcher in _kernels and _MAY_COMPILE.get():
        _Progress.kernels += 1
        if time.perf_counter() > _Progress.last_report + _REPORT_INTERVAL:
            report_compilation(f"Compiled the kernel {dispatcher.__name__.lstrip('_')}")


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
on_compilation(start=_on_start, end=_on_end)
on_compilation(start=_collector_pause.start, end=_collector_pause.end)
