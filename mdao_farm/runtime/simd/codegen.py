"""Write each primitive operation of a traced formula as LLVM vector instructions.

The C library's exp, log and arccos take one number at a time, so polynomials replace them here.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.polynomial import Chebyshev, Polynomial

from mdao_farm._typing import Array
from mdao_farm.runtime.numba_adapter import cgutils
from mdao_farm.runtime.simd.autodiff import Program, Step
from mdao_farm.runtime.simd.composites import ROUNDER

LANES = 8  # LLVM splits a vector to suit processors with narrower registers
VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_FLAGS = ("contract", "nsz")  # fused multiply-adds, but no reordering


def _fit_polynomial(function: Callable[[Array], Array], low: float, high: float, degree: int) -> list[float]:
    return list(Chebyshev.interpolate(function, degree, (low, high)).convert(kind=Polynomial).coef)


# Coefficients in rising powers. Each polynomial is accurate to about 1e-12.
_EXP = _fit_polynomial(np.exp, -math.log(2) / 2, math.log(2) / 2, 8)
_ARCTANH = [2 / (2 * term + 1) for term in range(9)]  # of 2 * arctanh(x) / x, in powers of x ** 2
_ARCCOS = _fit_polynomial(lambda x: np.arccos(x) / np.sqrt(1 - x), 0, 1, 14)
_MAX_HORNER_TERMS = 5
_MANTISSA_BITS = 52
_MAX_EXP_ARGUMENT = 700.0  # keeps the result within the range of normal doubles


def _constant(value: float, kind: ir.VectorType = VECTOR) -> ir.Value:
    return ir.Constant(kind, [value] * LANES)


class Emitter:
    """Writes vector instructions with an LLVM builder.

    It has a method for each primitive operation of `autodiff`, under the same name. Each takes and returns LLVM vectors
    of doubles, in which true and false are 1 and 0.
    """

    def __init__(self, builder: ir.IRBuilder) -> None:
        self.builder = builder

    def program(
        self, program: Program, input_: Callable[[Any], ir.Value], parameter: Callable[[Any], ir.Value]
    ) -> list[ir.Value]:
        """Write the steps that the outputs need, and return those. `input_` and `parameter` fetch a leaf by its key."""
        leaves: dict[str, Callable[[Any], ir.Value]] = {
            "constant": self.constant,
            "input": input_,
            "parameter": parameter,
        }
        return _ProgramWriter(self, program, leaves).outputs()

    def constant(self, value: float) -> ir.Value:
        """Return a vector with `value` in every lane."""
        return _constant(float(value))

    def broadcast(self, scalar: ir.Value) -> ir.Value:
        """Return a vector with a run-time scalar in every lane."""
        first = self.builder.insert_element(ir.VectorType(scalar.type, LANES)(None), scalar, ir.IntType(32)(0))
        return self.builder.shuffle_vector(first, first, _constant(0, ir.VectorType(ir.IntType(32), LANES)))

    def add(self, a: ir.Value, b: ir.Value) -> ir.Value:
        """Return a + b."""
        return self.builder.fadd(a, b, flags=_FLAGS)

    def subtract(self, a: ir.Value, b: ir.Value) -> ir.Value:
        """Return a - b."""
        return self.builder.fsub(a, b, flags=_FLAGS)

    def multiply(self, a: ir.Value, b: ir.Value) -> ir.Value:
        """Return a * b."""
        return self.builder.fmul(a, b, flags=_FLAGS)

    def negative(self, a: ir.Value) -> ir.Value:
        """Return -a."""
        return self.builder.fneg(a, flags=_FLAGS)

    def reciprocal(self, a: ir.Value) -> ir.Value:
        """Return 1 / a."""
        return self.builder.fdiv(_constant(1.0), a)

    def sqrt(self, a: ir.Value) -> ir.Value:
        """Return the square root of a."""
        return self._intrinsic("sqrt", a)

    def absolute(self, a: ir.Value) -> ir.Value:
        """Return |a|."""
        return self._intrinsic("fabs", a)

    def maximum(self, a: ir.Value, b: ir.Value) -> ir.Value:
        """Return the larger of a and b, or b if either is NaN."""
        return self.builder.select(self.builder.fcmp_ordered(">", a, b), a, b)

    def minimum(self, a: ir.Value, b: ir.Value) -> ir.Value:
        """Return the smaller of a and b, or b if either is NaN."""
        return self.builder.select(self.builder.fcmp_ordered("<", a, b), a, b)

    def less(self, a: ir.Value, b: ir.Value) -> ir.Value:
        """Return 1 where a < b, and 0 elsewhere."""
        return self.builder.uitofp(self.builder.fcmp_ordered("<", a, b), VECTOR)

    def less_equal(self, a: ir.Value, b: ir.Value) -> ir.Value:
        """Return 1 where a <= b, and 0 elsewhere."""
        return self.builder.uitofp(self.builder.fcmp_ordered("<=", a, b), VECTOR)

    def truth(self, a: ir.Value) -> ir.Value:
        """Return a vector of bits that are set where a is neither zero nor NaN."""
        return self.builder.fcmp_ordered("!=", a, _constant(0.0))

    def where(self, test: ir.Value, a: ir.Value, b: ir.Value) -> ir.Value:
        """Return a where `test` is true, and b elsewhere."""
        return self.builder.select(self.truth(test), a, b)

    def branch(self, test: ir.Value) -> ir.Value:
        """Return `test`. `program` makes a branch of it."""
        return test

    def with_slope(self, value: ir.Value, *arguments_and_slopes: ir.Value) -> ir.Value:
        """Return `value`. The other operands matter only to differentiation."""
        return value

    def exp(self, a: ir.Value) -> ir.Value:
        """Return exp(a) as 2**n * exp(r), with r small. The integer n is added to the bits of the exponent."""
        build = self.builder
        held = self._held_constant
        a = self.minimum(self.maximum(a, held(-_MAX_EXP_ARGUMENT)), held(_MAX_EXP_ARGUMENT))
        rounded = self.add(self.multiply(a, held(1 / math.log(2))), held(ROUNDER))
        power_of_two = self.subtract(rounded, held(ROUNDER))
        remainder = self.subtract(a, self.multiply(power_of_two, held(math.log(2))))
        mantissa = self._polynomial(remainder, _EXP)
        exponent = build.shl(build.bitcast(rounded, _INTEGERS), _constant(_MANTISSA_BITS, _INTEGERS))
        return build.bitcast(build.add(build.bitcast(mantissa, _INTEGERS), exponent), VECTOR)

    def log_of_positive(self, a: ir.Value) -> ir.Value:
        """Return log(a) as n * log(2) + 2 * arctanh((m - 1) / (m + 1)), where a = 2**n * m and m is near 1."""
        build = self.builder
        one = _constant(1.0)
        bits = build.bitcast(a, _INTEGERS)
        lowest_mantissa = build.bitcast(_constant(0.5**0.5), _INTEGERS)
        power_of_two = build.ashr(build.sub(bits, lowest_mantissa), _constant(_MANTISSA_BITS, _INTEGERS))
        mantissa = build.bitcast(build.sub(bits, build.shl(power_of_two, _constant(_MANTISSA_BITS, _INTEGERS))), VECTOR)
        ratio = build.fdiv(self.subtract(mantissa, one), self.add(mantissa, one))
        series = self.multiply(ratio, self._polynomial(self.multiply(ratio, ratio), _ARCTANH))
        return self.add(self.multiply(build.sitofp(power_of_two, VECTOR), _constant(math.log(2))), series)

    def arccos(self, a: ir.Value) -> ir.Value:
        """Return arccos(a), from sqrt(1 - |a|) times a polynomial in |a|. The argument is clipped to [-1, 1]."""
        size = self.minimum(self.absolute(a), _constant(1.0))
        acute = self.multiply(self.sqrt(self.subtract(_constant(1.0), size)), self._polynomial(size, _ARCCOS))
        return self.where(self.less(a, _constant(0.0)), self.subtract(_constant(math.pi), acute), acute)

    def _polynomial(self, x: ir.Value, coefficients: Sequence[float]) -> ir.Value:
        """Horner's rule. A long polynomial is split into its even and odd powers, which the processor overlaps."""
        if len(coefficients) > _MAX_HORNER_TERMS:
            even, odd = (self._polynomial(self.multiply(x, x), coefficients[first::2]) for first in (0, 1))
            return self.add(self.multiply(odd, x), even)
        total = self._held_constant(coefficients[-1])
        for coefficient in coefficients[-2::-1]:
            total = self.add(self.multiply(total, x), self._held_constant(coefficient))
        return total

    def _held_constant(self, value: float) -> ir.Value:
        """Return a constant that LLVM keeps in a register. It would fetch a plain one anew in each turn of a loop."""
        return self._intrinsic("arithmetic.fence", self.constant(value))

    def _intrinsic(self, name: str, a: ir.Value) -> ir.Value:
        kind = ir.FunctionType(VECTOR, [VECTOR])
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return self.builder.call(function, [a])


@dataclass(frozen=True)
class _ProgramWriter:
    """Writes the steps of a program along one path through its branches."""

    emitter: Emitter
    program: Program
    leaves: dict[str, Callable[[Any], ir.Value]]
    values: dict[int, ir.Value] = field(default_factory=dict)  # of the steps that this path has written
    taken: dict[int, bool] = field(default_factory=dict)  # for each branch so far, whether any lane is true

    def outputs(self) -> list[ir.Value]:
        branch = self._next_branch()
        if branch is None:
            return [self._value(index) for index in self.program.outputs]
        builder = self.emitter.builder
        bits = builder.bitcast(self.emitter.truth(self._value(branch)), ir.IntType(LANES))
        paths = []
        with builder.if_else(builder.icmp_unsigned("!=", bits, bits.type(0))) as sides:
            for side, is_taken in zip(sides, (True, False)):
                with side:
                    outputs = replace(self, values=dict(self.values), taken=self.taken | {branch: is_taken}).outputs()
                    paths.append((outputs, builder.block))
        merged = [builder.phi(VECTOR) for _ in self.program.outputs]
        for outputs, block in paths:
            for phi, output in zip(merged, outputs):
                phi.add_incoming(output, block)
        return merged

    def _step(self, index: int) -> Step:
        """Return a step. A choice whose branch is not taken gives way to its other operand."""
        step = self.program.steps[index]
        return self._step(step[-1]) if step[0] == "where" and self.taken.get(step[1]) is False else step

    def _next_branch(self) -> int | None:
        """Return the outermost branch that the outputs depend on, and that this path has not passed."""
        needed = set(self.program.outputs)
        for index in range(max(needed, default=-1), -1, -1):
            if index in needed:
                operation, *operands = self._step(index)
                is_choice = operation == "where" and self.program.steps[operands[0]][0] == "branch"
                if is_choice and operands[0] not in self.taken:
                    return operands[0]
                if operation not in self.leaves:
                    needed.update(operands)
        return None

    def _value(self, index: int) -> ir.Value:
        if index not in self.values:
            operation, *operands = self._step(index)
            if operation in self.leaves:
                self.values[index] = self.leaves[operation](*operands)
            else:
                self.values[index] = getattr(self.emitter, operation)(*map(self._value, operands))
        return self.values[index]
