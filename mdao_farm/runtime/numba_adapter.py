"""What we use of numba's private interface, besides `numba_pipeline` and `numba_tuples`.

`pyproject.toml` bounds numba's version to those that this module was tested with. If the parts that the disk cache
needs have changed all the same, kernels compile on every run, with one warning.
"""

import logging
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, suppress
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import cgutils, event
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global

from mdao_farm.runtime import kernel_cache, kernel_key
from mdao_farm.runtime.numba_pipeline import KernelCompiler
from mdao_farm.runtime.numba_tuples import TupleReference

__all__ = [
    "AbstractTemplate",
    "AttributeTemplate",
    "cgutils",
    "compile_lazily",
    "infer_getattr",
    "infer_global",
    "on_compilation",
    "use_disk_cache",
    "wait_for_compiler_within",
]

log = logging.getLogger(__name__)


def compile_lazily(function: Callable[..., Any], called_from_python: bool = False, inlined: bool = False) -> Any:
    """Return a numba dispatcher, which compiles `function` when it first meets each set of argument types."""
    dispatcher = numba.njit(
        function,
        error_model="numpy",
        pipeline_class=KernelCompiler,
        _nrt=False,  # kernels allocate nothing, so their inner loops can do without reference counting
        no_cfunc_wrapper=True,
        no_cpython_wrapper=not called_from_python,
        nogil=called_from_python,
        forceinline=inlined,
    )
    call_template = dispatcher.get_call_template

    def without_literals(arguments: Any, keywords: Any) -> Any:
        """numba would compile the function again for each constant that a kernel calls it with."""
        return call_template([numba.types.unliteral(kind) for kind in arguments], keywords)

    dispatcher.get_call_template = without_literals
    return dispatcher


def on_compilation(start: Callable[[Any], None], end: Callable[[Any], None]) -> None:
    """Call `start` and `end` with the dispatcher around every compilation, on the thread that compiles.

    `end` is also called when an error or Ctrl-C ends the compilation. Loading from the cache is not a compilation.
    """

    class CompilationListener(event.Listener):
        def on_start(self, compilation: Any) -> None:
            start(compilation.data["dispatcher"])

        def on_end(self, compilation: Any) -> None:
            end(compilation.data["dispatcher"])

    event.register("numba:compile", CompilationListener())


def wait_for_compiler_within(dispatcher: Any, waiting: Callable[[], AbstractContextManager[None]]) -> None:
    """Make `dispatcher` wait for its turn inside `with waiting()`. numba compiles for one thread at a time."""
    # If numba has changed here, the only loss is that the wait counts towards time limits.
    with suppress(ImportError, AttributeError):
        from numba.core.compiler_lock import global_compiler_lock

        compile_signature = dispatcher.compile

        def wait_and_compile(signature: Any) -> Any:
            with ExitStack() as held:
                with waiting():
                    held.enter_context(global_compiler_lock)
                return compile_signature(signature)

        dispatcher.compile = wait_and_compile


def use_disk_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Put our cache in the place of numba's, which notices edits only in the file that defines `function`."""
    try:
        expected = {name for name in dir(dispatcher._cache) if not name.startswith("_")}
        if missing := expected - set(dir(_DispatcherCache)):
            raise AttributeError(f"its cache has the new members {sorted(missing)}")
        dispatcher._cache = _DispatcherCache(function)
    except AttributeError as error:
        _DispatcherCache.give_up(error)


class _DispatcherCache:
    """Has the members of numba's cache classes, and keeps the machine code in `kernel_cache`."""

    usable = True
    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @classmethod
    def give_up(cls, error: Exception) -> None:
        """Do without the cache for the rest of this process, and say so once."""
        if cls.usable:
            message = "The kernel cache does not work with numba %s (%s: %s), so kernels compile on every run."
            log.warning(message, numba.__version__, type(error).__name__, error)
        cls.usable = False

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """Return the cached result of compiling for `signature`, or None if there is none."""
        if not self.usable:
            return None
        try:
            from numba.core.compiler import CompileResult

            content = kernel_cache.read(self._entry_name(signature, target_context.codegen()))
            if content is None:
                return None
            if b"NRT_" in content:  # only code that calls numba's runtime needs this, which takes a third of a second
                target_context.refresh()
            return CompileResult._rebuild(target_context, *pickle.loads(content))
        except Exception as error:
            self.give_up(error)
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store the result of compiling for `signature`, unless it holds addresses of this process."""
        if not self.usable:
            return
        try:
            from numba.core.serialize import dumps

            if not compiled.library.has_dynamic_globals:
                kernel_cache.write(self._entry_name(signature, compiled.codegen), dumps(compiled._reduce()))
        except Exception as error:
            self.give_up(error)

    def enable(self) -> None:
        """Do nothing: the cache is always on."""

    def disable(self) -> None:
        """Do nothing: the cache is always on."""

    def flush(self) -> None:
        """Do nothing: an entry cannot go stale, since its name depends on all that it was compiled from."""

    def _entry_name(self, signature: Any, codegen: Any) -> str:
        processor = codegen.magic_tuple()
        versions = (numba.__version__, llvmlite.__version__, np.__version__, sys.version)
        target = repr((signature, processor, versions, kernel_key.module_hash(__name__)))
        return kernel_key.entry_name(self._function, target, _classes_in(signature))


def _classes_in(kinds: Iterable[Any]) -> Iterator[type]:
    """Yield the classes behind numba types. The name of a type tells neither its fields nor how it is compiled."""
    for kind in kinds:
        yield getattr(kind, "instance_class", type(kind))
        if isinstance(kind, numba.types.BaseTuple):
            yield from _classes_in(kind)
        elif isinstance(kind, TupleReference):
            yield from _classes_in(kind.fields.values())
