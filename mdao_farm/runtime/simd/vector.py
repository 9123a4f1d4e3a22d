"""A numba type for a vector of eight doubles, with arithmetic and memory access. Each of the eight is called a lane.

The functions that are marked `_primitive` exist only inside kernels. Their Python bodies write LLVM instructions, and
their docstrings show how a kernel calls them. `load(array, i, j)` reads the eight values from `array[i, j]` on. Indices
that are left out at the end are zero.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model

from mdao_farm._typing import Array
from mdao_farm.runtime.numba_adapter import AbstractTemplate, cgutils, infer_global
from mdao_farm.runtime.simd.codegen import LANES, VECTOR, Emitter

_Kinds = Sequence[types.Type]  # the numba types of a call's arguments
_Values = Sequence[ir.Value]  # their LLVM values


class LanesType(types.Type):
    """The numba type of a vector of `LANES` doubles."""

    def __init__(self) -> None:
        super().__init__(name="Lanes")


lanes = LanesType()
_INDEX = ir.IntType(32)
# For each value of a byte, the positions of its bits, with those of the set bits first.
_SET_BITS = ir.Constant(
    ir.ArrayType(ir.VectorType(ir.IntType(16), LANES), 256),
    [sorted(range(LANES), key=lambda bit: not byte >> bit & 1) for byte in range(256)],
)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


def block_count(count: int) -> int:
    """Return the number of vectors that `count` values need."""
    return -(-count // LANES)


def aligned_zeros(*shape: int) -> Array:
    """Return an array of zeros that starts on a cache line, so that none of its vectors straddles two lines."""
    raw = np.zeros(int(np.prod(shape)) + LANES)
    skip = -raw.ctypes.data // raw.itemsize % LANES
    return raw[skip : skip + raw.size - LANES].reshape(shape)


def in_blocks(values: Array) -> Array:
    """Return an aligned copy whose last axis is padded with zeros and split into [block, lane]."""
    *rest, count = values.shape
    padded = aligned_zeros(*rest, block_count(count) * LANES)
    padded[..., :count] = values
    return padded.reshape(*rest, -1, LANES)


def as_vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Return an LLVM value of the numba type `kind` as a vector. A number is put in every lane."""
    return value if kind == lanes else Emitter(builder).broadcast(context.cast(builder, value, kind, types.float64))


def _primitive(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Turn a function of (context, builder, argument types, arguments) into one that kernels call for a `result`.

    With None, the result is a tuple of as many vectors as the first argument says, which must be a constant.
    """

    def register(lower: Callable[..., Any]) -> Any:
        class PrimitiveTyping(AbstractTemplate):
            key = lower
            prefer_literal = result is None

            def generic(self, args: Any, kws: Any) -> Any:
                if result is None:
                    return types.UniTuple(lanes, args[0].literal_value)(args[0], *map(types.unliteral, args[1:]))
                return result(*map(types.unliteral, args))

        infer_global(lower, types.Function(PrimitiveTyping))

        @lower_builtin(lower, types.VarArg(types.Any))
        def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return lower(context, builder, signature.args, values)

        return lower

    return register


def _address(context: Any, builder: Any, kinds: Any, values: Any, vector: Any = VECTOR) -> Any:
    """Return a pointer to the vector at `array[indices]`, where `values` is the array and then the indices."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    indices = [context.cast(builder, value, kind, types.intp) for kind, value in zip(kinds[1:], values[1:])]
    indices += [context.get_constant(types.intp, 0)] * (kinds[0].ndim - len(indices))
    return builder.bitcast(cgutils.get_item_pointer(context, builder, kinds[0], array, indices), vector.as_pointer())


@_primitive(lanes)
def splat(context: Any, builder: ir.IRBuilder, kinds: _Kinds, values: _Values) -> ir.Value:
    """`splat(number)` returns a vector with the number in every lane."""
    return as_vector(context, builder, kinds[0], values[0])


@_primitive(lanes)
def load(context: Any, builder: ir.IRBuilder, kinds: _Kinds, values: _Values) -> ir.Value:
    """`load(array, *indices)` returns the vector that starts at those indices."""
    return builder.load(_address(context, builder, kinds, values), align=8, typ=VECTOR)


@_primitive(None)
def load_several(context: Any, builder: ir.IRBuilder, kinds: _Kinds, values: _Values) -> ir.Value:
    """`load_several(count, array, *indices)` returns a constant number of consecutive vectors from those indices on.

    The compiler drops the loads of those that are not read, so they need not exist.
    """
    count = kinds[0].literal_value
    first = _address(context, builder, kinds[1:], values[1:])
    addresses = (builder.gep(first, [_INDEX(index)], source_etype=VECTOR) for index in range(count))
    vectors = [builder.load(address, align=8, typ=VECTOR) for address in addresses]
    return context.make_tuple(builder, types.UniTuple(lanes, count), vectors)


@_primitive(types.none)
def store(context: Any, builder: ir.IRBuilder, kinds: _Kinds, values: _Values) -> ir.Value:
    """`store(vector, array, *indices)` writes the vector from those indices on."""
    builder.store(values[0], _address(context, builder, kinds[1:], values[1:]), align=8)
    return context.get_dummy_value()


@_primitive(types.none)
def store_several(context: Any, builder: ir.IRBuilder, kinds: _Kinds, values: _Values) -> ir.Value:
    """`store_several(vectors, array, *indices)` writes a tuple of vectors, one after another, from those indices on."""
    first = _address(context, builder, kinds[1:], values[1:])
    for index, vector in enumerate(cgutils.unpack_tuple(builder, values[0], len(kinds[0]))):
        builder.store(vector, builder.gep(first, [_INDEX(index)], source_etype=VECTOR), align=8)
    return context.get_dummy_value()


@_primitive(types.none)
def accumulate(context: Any, builder: ir.IRBuilder, kinds: _Kinds, values: _Values) -> ir.Value:
    """`accumulate(vector, array, *indices)` adds the vector to the values from those indices on."""
    address = _address(context, builder, kinds[1:], values[1:])
    builder.store(Emitter(builder).add(builder.load(address, align=8, typ=VECTOR), values[0]), address, align=8)
    return context.get_dummy_value()


def _lane_indices(context: Any, builder: ir.IRBuilder, kinds: _Kinds, values: _Values) -> list[ir.Value]:
    """Return each lane of a call's second argument as an index of its first, rounded down and kept within bounds."""
    emitter = Emitter(builder)
    length = builder.extract_value(context.make_array(kinds[0])(context, builder, values[0]).shape, 0)
    last = emitter.broadcast(builder.sitofp(builder.sub(length, length.type(1)), VECTOR.element))
    within = emitter.minimum(emitter.maximum(values[1], emitter.constant(0.0)), last)
    indices = builder.fptosi(within, ir.VectorType(_INDEX, LANES))
    return [builder.extract_element(indices, _INDEX(lane)) for lane in range(LANES)]


@_primitive(lanes)
def take(context: Any, builder: ir.IRBuilder, kinds: _Kinds, values: _Values) -> ir.Value:
    """`take(array, indices)` returns array[index] for each lane of the vector `indices`."""
    taken = VECTOR(None)
    for lane, index in enumerate(_lane_indices(context, builder, kinds, values)):
        address = _address(context, builder, (kinds[0], types.uint32), (values[0], index), VECTOR.element)
        taken = builder.insert_element(taken, builder.load(address, typ=VECTOR.element), _INDEX(lane))
    return taken


@_primitive(types.UniTuple(lanes, LANES))
def take_rows(context: Any, builder: ir.IRBuilder, kinds: _Kinds, values: _Values) -> ir.Value:
    """`take_rows(table, indices)` returns table[index, column] as a vector for each of a table's eight columns.

    Loading whole rows and transposing them is several times as fast as a processor's own gather.
    """
    first_row = _address(context, builder, kinds[:1], values[:1])
    vectors = [
        builder.load(
            builder.gep(first_row, [builder.zext(index, ir.IntType(64))], source_etype=VECTOR), align=8, typ=VECTOR
        )
        for index in _lane_indices(context, builder, kinds, values)
    ]
    for bit in (4, 2, 1):  # swap this bit of the row's number with that of the column's
        low = [LANES + lane - bit if lane & bit else lane for lane in range(LANES)]
        high = [LANES + lane if lane & bit else lane + bit for lane in range(LANES)]
        masks = [ir.Constant(ir.VectorType(_INDEX, LANES), high if row & bit else low) for row in range(LANES)]
        vectors = [builder.shuffle_vector(vectors[row & ~bit], vectors[row | bit], masks[row]) for row in range(LANES)]
    return context.make_tuple(builder, types.UniTuple(lanes, LANES), vectors)


def _reduced(builder: ir.IRBuilder, vector: ir.Value, combine: Callable[[ir.Value, ir.Value], ir.Value]) -> ir.Value:
    step = LANES // 2
    while step:
        swap = ir.Constant(ir.VectorType(_INDEX, LANES), [index ^ step for index in range(LANES)])
        vector = combine(vector, builder.shuffle_vector(vector, vector, swap))
        step //= 2
    return builder.extract_element(vector, _INDEX(0))


@_primitive(types.float64)
def lane_sum(context: Any, builder: ir.IRBuilder, kinds: _Kinds, values: _Values) -> ir.Value:
    """`lane_sum(vector)` returns the sum of the lanes."""
    return _reduced(builder, values[0], builder.fadd)


@_primitive(types.float64)
def lane_max(context: Any, builder: ir.IRBuilder, kinds: _Kinds, values: _Values) -> ir.Value:
    """`lane_max(vector)` returns the largest of the lanes."""
    return _reduced(builder, values[0], Emitter(builder).maximum)


@_primitive(types.intp)
def true_lanes(context: Any, builder: ir.IRBuilder, kinds: _Kinds, values: _Values) -> ir.Value:
    """`true_lanes(vector)` returns an integer with a bit set for each lane that is not zero."""
    bits = builder.bitcast(Emitter(builder).truth(values[0]), ir.IntType(LANES))
    return builder.zext(bits, context.get_value_type(types.intp))


@_primitive(types.intp)
def list_true(context: Any, builder: ir.IRBuilder, kinds: _Kinds, values: _Values) -> ir.Value:
    """`list_true(vector, first, end, skip, found, count)` appends the numbers of the true lanes to a list.

    The list is the first `count` entries of the uint16 array `found`. Lanes are numbered from `first`. The number
    `skip` and those from `end` on are left out. It returns the new count, and may overwrite up to a vector's length of
    entries beyond that.
    """
    emitter = Emitter(builder)
    short_vector = ir.VectorType(ir.IntType(16), LANES)
    first, end, skip = (
        emitter.broadcast(context.cast(builder, value, kind, types.uint16))
        for kind, value in zip(kinds[1:4], values[1:4])
    )
    count = values[5]
    numbers = builder.add(first, ir.Constant(short_vector, list(range(LANES))))
    wanted = builder.and_(builder.icmp_unsigned("<", numbers, end), builder.icmp_unsigned("!=", numbers, skip))
    listed = builder.and_(emitter.truth(values[0]), wanted)
    bits = builder.zext(builder.bitcast(listed, ir.IntType(LANES)), _INDEX)
    table = builder.module.globals.get("set_bits") or cgutils.global_constant(builder.module, "set_bits", _SET_BITS)
    listed_lanes = builder.load(builder.gep(table, [_INDEX(0), bits]), align=2, typ=short_vector)
    end_of_list = _address(context, builder, kinds[4:], values[4:], short_vector)
    builder.store(builder.add(first, listed_lanes), end_of_list, align=2)
    return builder.add(count, builder.zext(builder.ctpop(bits), count.type))


def _define_operator(operation: Any, name: str) -> None:
    """Let kernels apply a Python operator to vectors and numbers, by the `Emitter` method called `name`."""

    @infer_global(operation)
    class OperatorTyping(AbstractTemplate):
        def generic(self, args: Any, kws: Any) -> Any:
            fits = lanes in args and all(arg == lanes or isinstance(arg, types.Number) for arg in args)
            return lanes(*map(types.unliteral, args)) if fits else None

    @lower_builtin(operation, LanesType, LanesType)
    @lower_builtin(operation, LanesType, types.Number)
    @lower_builtin(operation, types.Number, LanesType)
    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [as_vector(context, builder, kind, value) for kind, value in zip(signature.args, values)]
        return getattr(Emitter(builder), name)(*vectors)


for _operation in (operator.add, operator.iadd):
    _define_operator(_operation, "add")
for _operation in (operator.sub, operator.isub):
    _define_operator(_operation, "subtract")
_define_operator(operator.mul, "multiply")
_define_operator(operator.lt, "less")
_define_operator(operator.le, "less_equal")
