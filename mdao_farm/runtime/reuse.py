"""Keep the last results of slow steps, so that a run pays once for the flow and the cables of each layout."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from mdao_farm.runtime.clock import clock_excluding_compilation

Result = TypeVar("Result")

_KEPT_OF_A_KIND = 4


class _Store:
    def __init__(self) -> None:
        self.by_kind: dict[str, dict[Hashable, tuple[Any, float]]] = {}  # results with their seconds, the oldest first
        self.spared_seconds = 0.0


_STORE: ContextVar[_Store | None] = ContextVar("reused results", default=None)


@contextmanager
def reusing_results() -> Iterator[None]:
    """Let `reused` keep results within the block, on this thread."""
    token = _STORE.set(_Store())
    try:
        yield
    finally:
        _STORE.reset(token)


def reused(kind: str, key: Callable[[], Hashable], compute: Callable[[], Result]) -> Result:
    """Return `compute()`, or within `reusing_results` a recent result with the same key. Nobody may change it."""
    store = _STORE.get()
    if store is None:
        return compute()
    results = store.by_kind.setdefault(kind, {})
    name = key()
    if name in results:
        result, seconds = results.pop(name)
        store.spared_seconds += seconds
    else:
        began = clock_excluding_compilation()
        result = compute()
        seconds = clock_excluding_compilation() - began
    results[name] = (result, seconds)
    if len(results) > _KEPT_OF_A_KIND:
        del results[next(iter(results))]
    return result


def spared_seconds() -> float:
    """Return the time that reuse has spared so far, so that a caller can tell how long a step takes without it."""
    store = _STORE.get()
    return 0.0 if store is None else store.spared_seconds
