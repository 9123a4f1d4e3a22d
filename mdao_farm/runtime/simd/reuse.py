"""Let a formula read the results of its slow operations from memory, where an earlier loop has kept them.

Divisions, roots and exponentials form long chains of dependent instructions, and the processor waits on those. With the
chains cut short, it overlaps the work of many pairs.
"""

from collections.abc import Sequence
from typing import NamedTuple

from mdao_farm._typing import Traced
from mdao_farm.runtime.simd.autodiff import LEAVES, Symbol, descendants

MAX_KEPT = 16
Kept = NamedTuple("Kept", [(f"value_{index}", Traced) for index in range(MAX_KEPT)])  # type: ignore[misc]

_SLOW = {"reciprocal", "sqrt", "exp", "log_of_positive", "arccos"}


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
        elif operation == "with_slope":  # a value with a closed-form slope is slow too
            operands = operands[:1]
            slow.add(operands[0])
        elif operation in _SLOW:
            slow.add(index)
        needed.update(operands)
    return [Symbol(tape, index) for index in sorted(slow & descendants(tape, inputs))[-MAX_KEPT:]]


def early_results(results: Sequence[Symbol]) -> list[Symbol]:
    """Return those of `results` on which others depend."""
    return [result for result in results if any(other.reads(result) for other in results if other is not result)]


def read_instead(results: Sequence[Symbol], kept: Sequence[Symbol]) -> None:
    """Make each of `results` stand for the input in `kept`. Call it after differentiating, which needs their steps."""
    for result, value in zip(results, kept):
        result.tape.steps[result.index] = result.tape.steps[value.index]
