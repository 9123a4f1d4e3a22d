"""Kernels take our named tuples of arrays by reference. Importing this module tells numba so.

numba would copy such a tuple for each call: seven or more numbers for each array. That takes longer than a move of one
turbine in a small farm, and much of the time of a compilation. A kernel can read the fields of such a tuple by name. It
cannot make one, unpack one or return one.
"""

import hashlib
from collections.abc import Iterable
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox

_WORD = ir.IntType(64)
_WORD_BYTES = 8


class TupleReference(types.Type):
    """The numba type of a named tuple whose fields lie in the memory of the call from Python."""

    def __init__(self, instance_class: type, fields: dict[str, types.Type]) -> None:
        self.instance_class = instance_class
        self.fields = fields
        digest = hashlib.sha256(repr((instance_class.__module__, fields)).encode()).hexdigest()[:24]
        super().__init__(name=f"{instance_class.__name__}{digest}")

    @property
    def key(self) -> Any:
        """What makes two such types equal."""
        return self.instance_class, tuple(self.fields.items())


_typeof_other_tuple = typeof_impl.dispatch(tuple)


@typeof_impl.register(tuple)
def _typeof_tuple(value: Any, context: Any) -> Any:
    kind = _typeof_other_tuple(value, context)
    is_ours = isinstance(kind, types.BaseNamedTuple) and type(value).__module__.startswith("mdao_farm.")
    if is_ours and any(isinstance(member, types.Array | TupleReference) for member in kind):
        return TupleReference(type(value), dict(zip(kind.fields, kind)))
    return kind


@register_model(TupleReference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: TupleReference) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


def _words(context: Any, kinds: Iterable[types.Type]) -> int:
    return sum(-(-_size(context.target_data, context.get_value_type(kind)) // _WORD_BYTES) for kind in kinds)


@cache
def _size(target: Any, kind: ir.Type) -> int:
    return kind.get_abi_size(target)


def declare_readable(context: Any, kind: TupleReference, argument: ir.Argument) -> None:
    """Let LLVM read the fields of a function's argument early, even those that only some branches need."""
    argument.attributes.dereferenceable = _WORD_BYTES * _words(context, kind.fields.values())
    argument.attributes.align = _WORD_BYTES


def _field_address(context: Any, builder: ir.IRBuilder, kind: TupleReference, start: ir.Value, name: str) -> ir.Value:
    earlier = list(kind.fields.values())[: list(kind.fields).index(name)]
    address = builder.gep(start, [_WORD(_words(context, earlier))], inbounds=True)
    return builder.bitcast(address, context.get_value_type(kind.fields[name]).as_pointer())


@unbox(TupleReference)
def _unbox(kind: TupleReference, python_object: Any, unboxing: Any) -> Any:
    context, builder = unboxing.context, unboxing.builder
    start = cgutils.alloca_once(builder, _WORD, size=_words(context, kind.fields.values()))
    is_error = cgutils.false_bit
    for index, (name, field) in enumerate(kind.fields.items()):
        native = unboxing.unbox(field, unboxing.pyapi.tuple_getitem(python_object, index))
        builder.store(native.value, _field_address(context, builder, kind, start, name))
        is_error = builder.or_(is_error, native.is_error)
    return NativeValue(start, is_error=is_error)


@infer_getattr
class _FieldLookup(AttributeTemplate):
    key = TupleReference

    def generic_resolve(self, owner: TupleReference, name: str) -> Any:
        """Return the type of a field, or None if there is no such field."""
        return owner.fields.get(name)


@lower_getattr_generic(TupleReference)
def _read_field(context: Any, builder: ir.IRBuilder, kind: TupleReference, start: ir.Value, name: str) -> ir.Value:
    value = builder.load(
        _field_address(context, builder, kind, start, name), typ=context.get_value_type(kind.fields[name])
    )
    # This tag of LLVM's alias analysis says that the memory is constant, so the read can move out of loops.
    module = builder.module
    constant = module.add_metadata(["field of a tuple", module.add_metadata(["mdao_farm"]), _WORD(0)])
    value.set_metadata("tbaa", module.add_metadata([constant, constant, _WORD(0), _WORD(1)]))
    return value
