"""Hand traced formulas to a kernel, which calls them as methods: `formulas.term(downwind, crosswind)`."""

import hashlib
import inspect
import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

from numba import types
from numba.extending import NativeValue, lower_builtin, models, register_model, unbox

from mdao_farm._typing import Traced
from mdao_farm.runtime.numba_adapter import AbstractTemplate, AttributeTemplate, cgutils, infer_getattr
from mdao_farm.runtime.simd.autodiff import Program, Tape
from mdao_farm.runtime.simd.codegen import Emitter
from mdao_farm.runtime.simd.vector import as_vector, lanes


class Formulas:
    """The public methods of the object `build(*parameters)`, traced so that kernels can call them.

    The traced programs make up this object's numba type, so an edited formula is never run by a kernel that was
    compiled for the old one. The parameters stay run-time values, so another rotor or expansion rate needs no
    compilation. In a kernel, an argument that is annotated as a named tuple takes any tuple of that length.
    """

    def __init__(self, build: Callable[..., object], parameters: Sequence[float]) -> None:
        self.parameters = tuple(map(float, parameters))
        programs = {}
        of_tuples = []
        for name in dir(build(*parameters)):
            if name.startswith("_"):
                continue
            tape = Tape()
            method = getattr(build(*(tape.leaf("parameter", index) for index in range(len(parameters)))), name)
            result = method(*_symbolic_arguments(method, tape))
            programs[name] = tape.program(result if isinstance(result, tuple) else [result])
            if isinstance(result, tuple):
                of_tuples.append(name)
            _method_template(name)
        self._numba_type_ = FormulasType(programs, of_tuples, len(parameters))

    def result_count(self, name: str) -> int:
        """Return how many values a method returns."""
        return len(self._numba_type_.programs[name].outputs)


def _symbolic_arguments(method: Callable[..., Traced], tape: Tape) -> Iterator[Traced]:
    """Yield a symbol, or a named tuple of symbols, for each argument of `method`."""
    leaves = (tape.leaf("input", index) for index in itertools.count())
    for parameter in inspect.signature(method).parameters.values():
        fields = getattr(parameter.annotation, "_fields", None)
        yield next(leaves) if fields is None else parameter.annotation(*itertools.islice(leaves, len(fields)))


def _flattened(builder: Any, kinds: Any, values: Any) -> Iterator[tuple[Any, Any]]:
    """Yield the numba type and the LLVM value of each argument, with tuples unpacked."""
    for kind, value in zip(kinds, values):
        if isinstance(kind, types.BaseTuple):
            yield from zip(kind, cgutils.unpack_tuple(builder, value))
        else:
            yield kind, value


class FormulasType(types.Type):
    """The numba type of `Formulas`. It is named by a hash of the programs, and its value is the tuple of parameters."""

    def __init__(self, programs: dict[str, Program], of_tuples: list[str], size: int) -> None:
        self.programs = programs
        self.of_tuples = of_tuples  # the names of the methods that return a tuple, of any length
        self.parameters_type = types.UniTuple(types.float64, size)
        super().__init__(name=f"Formulas{hashlib.sha256(repr((programs, size)).encode()).hexdigest()[:24]}")


@register_model(FormulasType)
class _FormulasModel(models.UniTupleModel):
    def __init__(self, manager: Any, kind: FormulasType) -> None:
        super().__init__(manager, kind.parameters_type)


@unbox(FormulasType)
def _unbox(kind: FormulasType, python_object: Any, context: Any) -> Any:
    parameters = context.pyapi.object_getattr_string(python_object, "parameters")
    native = context.unbox(kind.parameters_type, parameters)
    context.pyapi.decref(parameters)
    return NativeValue(native.value, is_error=native.is_error)


@infer_getattr
class _MethodLookup(AttributeTemplate):
    key = FormulasType

    def generic_resolve(self, owner: FormulasType, name: str) -> Any:
        """Return the type of the method `name`, or None if there is no such formula."""
        return types.BoundFunction(_method_template(name), owner) if name in owner.programs else None


@cache
def _method_template(name: str) -> Any:
    """Tell numba how to type and compile calls of formulas with this name, and return the typing template."""

    class MethodTyping(AbstractTemplate):
        key = f"formula.{name}"

        def generic(self, args: Any, kws: Any) -> Any:
            count = len(self.this.programs[name].outputs)
            result = types.UniTuple(lanes, count) if name in self.this.of_tuples else lanes
            return result(*map(types.unliteral, args)).replace(recvr=self.this)

    @lower_builtin(MethodTyping.key, FormulasType, types.VarArg(types.Any))
    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = _flattened(builder, signature.args[1:], values[1:])
        inputs = [as_vector(context, builder, kind, value) for kind, value in arguments]
        emitter = Emitter(builder)
        outputs = emitter.program(
            signature.args[0].programs[name],
            inputs.__getitem__,
            lambda index: emitter.broadcast(builder.extract_value(values[0], index)),
        )
        result = signature.return_type
        return outputs[0] if result == lanes else context.make_tuple(builder, result, outputs)

    return MethodTyping
