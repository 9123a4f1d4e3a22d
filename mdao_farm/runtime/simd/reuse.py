"""Let a formula read the results of its slow operations from memory, where an earlier loop has kept them.

Divisions, roots and exponentials form long chains of dependent instructions, and the processor waits on those. With the
chains cut short, it overlaps the work of many pairs.
"""

from collections.abc import Sequence
from typing import NamedTuple

from mdao_farm._typing import Traced
from mdao_farm.runtime.simd.autodiff import LEAVES, Symbol, Tape, descendants

MAX_KEPT = 16
Kept = NamedTuple("Kept", [(f"value_{index}", Traced) for index in range(MAX_KEPT)])  # type: ignore[misc]

_SLOW = {"reciprocal", "sqrt", "exp", "log_of_positive", "arccos"}
_SLOW_CHAIN = 4  # quick operations in a row, from which a value with a closed-form slope is kept too


def slow_results(outputs: Sequence[Traced], inputs: Sequence[Symbol]) -> list[Symbol]:
    """Return the last MAX_KEPT slow steps between `inputs` and `outputs`, apart from those that a branch may skip."""
    tape = inputs[0].tape
    needed = {tape.symbol(output).index for output in outputs}
    slow = set()
    for index in range(max(needed), -1, -1):
        operation, *operands = tape.steps[index]
        if index not in needed or operation in LEAVES:
            continue
        if operation == "where" and tape.steps[operands[0]][0] == "branch":
            del operands[1]
        elif operation == "with_slope":
            operands = operands[:1]
            if _steps_since_slow(tape, operands[0]) >= _SLOW_CHAIN:
                slow.add(operands[0])
        elif operation in _SLOW:
            slow.add(index)
        needed.update(operands)
    return [Symbol(tape, index) for index in sorted(slow & descendants(tape, inputs))[-MAX_KEPT:]]


def _steps_since_slow(tape: Tape, last: int) -> int:
    """Return the length of the longest chain of quick operations that ends with this step."""
    lengths: list[int] = []
    for operation, *operands in tape.steps[: last + 1]:
        is_start = operation in LEAVES or operation in _SLOW
        lengths.append(0 if is_start else 1 + max(lengths[operand] for operand in operands))
    return lengths[last]


class Stages(NamedTuple):
    """Slow results in the order of the loops that compute them. None of the last two stages reads one of its own."""

    first: list[Symbol]
    second: list[Symbol]
    last: list[Symbol]


def in_stages(results: Sequence[Symbol]) -> Stages:
    """Put each of `results` in the latest stage that comes before all that read it."""
    earlier, last = _split_off_unread(results)
    return Stages(*_split_off_unread(earlier), last)


def _split_off_unread(results: Sequence[Symbol]) -> tuple[list[Symbol], list[Symbol]]:
    read: list[Symbol] = []
    unread: list[Symbol] = []
    for result in results:
        is_read = any(other.reads(result) for other in results if other is not result)
        (read if is_read else unread).append(result)
    return read, unread


def read_instead(results: Sequence[Symbol], kept: Sequence[Symbol]) -> None:
    """Make each of `results` stand for the input in `kept`. Call it after differentiating, which needs their steps."""
    for result, value in zip(results, kept):
        result.tape.steps[result.index] = result.tape.steps[value.index]
