"""Record a numpy formula as a straight-line program, and differentiate it in reverse mode."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from mdao_farm._typing import Traced
from mdao_farm.errors import InputError
from mdao_farm.runtime.simd.composites import COMPOSITES, TINY

# An operation's name, then the indices of the steps that it reads. A leaf has its value or its key instead.
Step = tuple[Any, ...]
LEAVES = ("constant", "input", "parameter")

# The choices under which a step counts towards the output, outermost first: (index of a test, its outcome).
_Conditions = tuple[tuple[int, bool], ...]

_ALWAYS_BOOLEAN = {"less", "less_equal", "greater", "greater_equal", "bitwise_and", "bitwise_or", "invert"}
_BOOLEAN_OF_BOOLEANS = {"multiply", "maximum", "minimum", "where"}


class Program(NamedTuple):
    """A recorded formula: its steps in order, and the indices of those that are its results."""

    steps: tuple[Step, ...]
    outputs: tuple[int, ...]


class Tape:
    """The steps of a formula that have been recorded so far. A step that is taken twice is stored once."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._indices: dict[Step, int] = {}

    def leaf(self, kind: str, value: Hashable) -> "Symbol":
        """Record a constant with this value, or an input or parameter with this key."""
        return self._record((kind, value))

    def apply(self, operation: str, *operands: Traced) -> "Symbol":
        """Record a primitive operation. A constant zero is folded, so that a term which it switches off is free."""
        symbols = [self.symbol(operand) for operand in operands]
        if operation in ("add", "multiply"):
            for first, second in (symbols, symbols[::-1]):
                if first.constant == 0:
                    return Symbol(self, second.index if operation == "add" else first.index)
        return self._record((operation, *(symbol.index for symbol in symbols)))

    def symbol(self, value: Traced) -> "Symbol":
        """Return a symbol as it is, and a number as a recorded constant."""
        if isinstance(value, Symbol):
            return value
        if value is None or np.ndim(value) > 0:
            raise InputError(f"a wake formula must compute with single numbers, and not with {value!r}")
        constant = self.leaf("constant", float(value))
        constant.is_boolean = isinstance(value, bool | np.bool_)
        return constant

    def program(self, outputs: Sequence[Traced]) -> Program:
        """Return the steps so far as a program that computes `outputs`."""
        indices = tuple(self.symbol(output).index for output in outputs)
        return Program(tuple(self.steps), indices)

    def _record(self, step: Step) -> "Symbol":
        if step not in self._indices:
            self._indices[step] = len(self.steps)
            self.steps.append(step)
        return Symbol(self, self._indices[step])


class Symbol(NDArrayOperatorsMixin):
    """Stands for an array in a formula, and records on its tape what numpy is asked to do with it.

    The results of comparisons are the numbers 0 and 1, marked by `is_boolean`.
    """

    def __init__(self, tape: Tape, index: int, is_boolean: bool = False) -> None:
        self.tape = tape
        self.index = index
        self.is_boolean = is_boolean

    @property
    def operation(self) -> str:
        """The name of the operation that gives this value, or its kind of leaf."""
        return self.tape.steps[self.index][0]

    @property
    def operands(self) -> list["Symbol"]:
        """The values that the operation reads. A leaf has none."""
        operation, *indices = self.tape.steps[self.index]
        return [] if operation in LEAVES else [Symbol(self.tape, index) for index in indices]

    @property
    def constant(self) -> float | None:
        """The value if it is a constant, and otherwise None."""
        return self.tape.steps[self.index][1] if self.operation == "constant" else None

    def reads(self, other: "Symbol") -> bool:
        """Return whether this value is computed from `other`."""
        return self.index in descendants(self.tape, [other])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Traced, **keywords: object) -> Traced:
        name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
        return self._call(name, operands, keywords)

    def __array_function__(self, function: Any, types: object, operands: Any, keywords: dict[str, Any]) -> Traced:
        if function is np.clip:
            return _clip(*operands, **keywords)
        if function is np.where and len(operands) != 3:
            raise InputError("a wake formula must give numpy.where a condition and two values")
        return self._call(function.__name__, operands, keywords)

    def _call(self, name: str, operands: Sequence[Traced], keywords: dict[str, Any]) -> "Symbol":
        if name not in _NUMPY_FUNCTIONS:
            raise InputError(f"a wake formula cannot use numpy.{name}. It can use: {', '.join(_NUMPY_FUNCTIONS)}")
        _refuse_keywords(name, keywords)
        symbols = [self.tape.symbol(operand) for operand in operands]
        values = symbols[1:] if name == "where" else symbols
        of_booleans = all(value.is_boolean for value in values)
        if name == "add" and of_booleans:
            name = "bitwise_or"  # in numpy, True + True is True
        result = COMPOSITES[name](*symbols) if name in COMPOSITES else self.tape.apply(name, *symbols)
        is_boolean = name in _ALWAYS_BOOLEAN or (of_booleans and name in _BOOLEAN_OF_BOOLEANS)
        return Symbol(self.tape, result.index, is_boolean)

    def _not_in_place(self, other: Traced) -> Traced:
        """Make Python compute `a += b` as `a = a + b`, as it does for numbers."""
        return NotImplemented

    __iadd__ = __isub__ = __imul__ = __itruediv__ = __ipow__ = __iand__ = __ior__ = _not_in_place

    def __bool__(self) -> bool:
        raise InputError("a wake formula cannot branch on a number: use numpy.where in place of `if`, `min` or `max`")

    def __float__(self) -> float:
        raise InputError("a wake formula must use numpy's functions, not those of `math`")


def _refuse_keywords(function: str, keywords: dict[str, Any]) -> None:
    if keywords:
        raise InputError(f"a wake formula cannot give numpy.{function} the argument `{next(iter(keywords))}`")


def _clip(a: Traced, a_min: Traced = None, a_max: Traced = None, out: Traced = None, **keywords: Traced) -> Traced:
    """Trace `np.clip`, whose limits may be missing, and may be given by position or under two names each."""
    lower = keywords.pop("min", a_min)
    upper = keywords.pop("max", a_max)
    _refuse_keywords("clip", keywords if out is None else {"out": out})
    if lower is not None:
        a = np.maximum(a, lower)
    return a if upper is None else np.minimum(a, upper)


def with_slope(value: Traced, *arguments_and_slopes: Traced) -> Traced:
    """Return `value`, with the given derivatives by the given arguments, which alternate.

    Use it where the chain rule cancels infinities, or where a derivative has a closed form that is cheaper.
    """
    return value.tape.apply("with_slope", value, *arguments_and_slopes) if isinstance(value, Symbol) else value


def where_needed(test: Traced, costly: Traced, otherwise: Traced) -> Traced:
    """Return `np.where(test, costly, otherwise)`. The compiled code skips `costly` if no lane of a vector needs it.

    Each use doubles the code that follows it.
    """
    branch: Traced = test.tape.apply("branch", test) if isinstance(test, Symbol) else test
    return np.where(branch, costly, otherwise)


def descendants(tape: Tape, roots: Sequence[Symbol]) -> set[int]:
    """Return the indices of `roots` and of all steps that are computed from them."""
    found = {root.index for root in roots}
    for index, (operation, *operands) in enumerate(tape.steps):
        if operation not in LEAVES and found.intersection(operands):
            found.add(index)
    return found


def gradient(output: Traced, inputs: Sequence[Symbol]) -> tuple[Traced, ...]:
    """Return the derivatives of `output` by each of `inputs`, as further steps on their tape.

    The branch that `where`, `maximum` or `minimum` does not choose adds nothing, even where it is infinite or NaN. To
    that end its adjoint is not set to zero at once, since zero times infinity is NaN. It carries the condition along,
    and is set to zero where it joins the adjoints from outside the branch.
    """
    tape = inputs[0].tape
    last = tape.symbol(output).index
    varying = descendants(tape, inputs)
    contributions: dict[int, list[tuple[Traced, _Conditions]]] = {last: [(tape.symbol(1.0), ())]}
    for index in range(last, -1, -1):
        value = Symbol(tape, index)
        if index not in contributions or value.operation in LEAVES:
            continue
        conditions = _common_start([conditions for _, conditions in contributions[index]])
        adjoint = _sum_contributions(tape, contributions[index], conditions)
        for operand, share, choice in _operand_adjoints(value, adjoint):
            if share is not None and operand.index in varying:
                contributions.setdefault(operand.index, []).append((share, conditions + choice))
    return tuple(_sum_contributions(tape, contributions.get(symbol.index, []), ()) for symbol in inputs)


def _operand_adjoints(value: Symbol, adjoint: Traced) -> list[tuple[Symbol, Traced, _Conditions]]:
    """Return each operand of a step, what the step adds to its adjoint, and the choice under which it does."""
    operands = value.operands
    if value.operation in _CHOICES:
        test = _CHOICES[value.operation](*operands).index
        return [(operands[-2], adjoint, ((test, True),)), (operands[-1], adjoint, ((test, False),))]
    shares = _ADJOINT_RULES[value.operation](adjoint, value, *operands)
    return [(operand, share, ()) for operand, share in zip(operands, shares)]


def _common_start(sequences: list[_Conditions]) -> _Conditions:
    common = sequences[0]
    while any(sequence[: len(common)] != common for sequence in sequences):
        common = common[:-1]
    return common


def _sum_contributions(tape: Tape, contributions: list[tuple[Traced, _Conditions]], granted: _Conditions) -> Traced:
    """Add up the contributions to an adjoint. Each is zero where one of its conditions beyond `granted` fails."""
    by_conditions: dict[_Conditions, Traced] = {}
    for share, conditions in contributions:
        by_conditions[conditions] = by_conditions.get(conditions, 0.0) + share
    total = 0.0
    for conditions, share in by_conditions.items():
        for index, outcome in reversed(conditions[len(granted) :]):
            test: Traced = Symbol(tape, index)
            share = np.where(test, share, 0.0) if outcome else np.where(test, 0.0, share)
        total = total + share
    return total


# The primitives that choose between their last two operands, each with the test for choosing the first of the two.
_CHOICES: dict[str, Callable[..., Symbol]] = {
    "maximum": lambda a, b: a > b,
    "minimum": lambda a, b: a < b,
    "where": lambda test, a, b: test,
}

# The other primitives. A rule takes the step's adjoint, its value and its operands, and gives the operands' adjoints.
_ADJOINT_RULES: dict[str, Callable[..., tuple[Traced, ...]]] = {
    "add": lambda adjoint, value, a, b: (adjoint, adjoint),
    "subtract": lambda adjoint, value, a, b: (adjoint, -adjoint),
    "multiply": lambda adjoint, value, a, b: (adjoint * b, adjoint * a),
    "negative": lambda adjoint, value, a: (-adjoint,),
    "reciprocal": lambda adjoint, value, a: (-adjoint * value * value,),
    "sqrt": lambda adjoint, value, a: (0.5 * adjoint / np.maximum(value, TINY),),
    "exp": lambda adjoint, value, a: (adjoint * value,),
    "log_of_positive": lambda adjoint, value, a: (adjoint / a,),
    "arccos": lambda adjoint, value, a: (-adjoint / np.sqrt(np.maximum(1.0 - a * a, TINY)),),
    "absolute": lambda adjoint, value, a: (np.where(a < 0.0, -adjoint, adjoint),),
    "less": lambda adjoint, value, a, b: (),
    "less_equal": lambda adjoint, value, a, b: (),
    "branch": lambda adjoint, value, test: (),
    "with_slope": lambda adjoint, value, same, *pairs: (
        None,
        *(share for slope in pairs[1::2] for share in (adjoint * slope, None)),
    ),
}

_OUR_OWN = {"branch", "with_slope", "log_of_positive"}
_NUMPY_FUNCTIONS = sorted({*_CHOICES, *_ADJOINT_RULES, *COMPOSITES, "clip"} - _OUR_OWN)
