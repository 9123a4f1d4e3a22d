"""numba's compiler, less the work that our kernels do not need. It uses numba's private interface.

numba optimizes each function three times and makes machine code of it, and does that again within each caller. Here a
function that only kernels call stays as it was written, and LLVM optimizes the whole kernel once. Kernels count no
references, so the bookkeeping of variables is left out too.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property, partial
from typing import Any

from llvmlite.ir import MDValue
from numba import types
from numba.core import cgutils, codegen, compiler, ir, lowering, typed_passes, untyped_passes
from numba.core.compiler_machinery import register_pass
from numba.np import arrayobj

from mdao_farm.runtime.numba_tuples import TupleReference, declare_readable

_WRAPPER = "_ZN7cpython"  # begins the name of the function that unpacks a kernel's arguments


class _Lowering(lowering.Lower):
    """Writes the LLVM instructions of a function that counts no references."""

    def pre_lower(self) -> None:
        super().pre_lower()
        assignments = Counter(
            assignment.target.name for block in self.blocks.values() for assignment in block.find_insts(ir.Assign)
        )
        first_names = (assignment.target.name for assignment in self.blocks[self.firstblk].find_insts(ir.Assign))
        # What the first block alone assigns, such as the arguments, is known everywhere and needs no place in memory.
        self._fixed_values: dict[str, Any] = {name: None for name in first_names if assignments[name] == 1}

    def extract_function_arguments(self) -> Any:
        values = super().extract_function_arguments()
        for kind, value in zip(self.fndesc.argtypes, values):
            if isinstance(kind, TupleReference):
                declare_readable(self.context, kind, value)
        return values

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._fixed_values:
            self._fixed_values[name] = value
        else:
            super().storevar(value, name)

    def loadvar(self, name: str) -> Any:
        return self._fixed_values[name] if name in self._fixed_values else super().loadvar(name)

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        return cgutils.alloca_once(self.builder, lltype, name=name, zfill=False)  # without notes for a debugger

    def lower_inst(self, inst: Any) -> None:
        super().lower_inst(inst)
        if isinstance(inst, ir.Jump | ir.Branch):  # LLVM heeds this only on a branch that closes a loop
            self.builder.block.terminator.set_metadata("llvm.loop", self._loop_options)

    @cached_property
    def _loop_options(self) -> Any:
        """Forbid unrolling a loop of unknown length. Ours are short, so that costs time to compile and to run."""
        options = MDValue(self.module, [], name=str(len(self.module.metadata)))
        options.operands = (options, self.module.add_metadata(["llvm.loop.unroll.runtime.disable"]))
        return options


class _KernelLibrary(codegen.JITCodeLibrary):
    """The code of a kernel and of all that it calls, which is optimized once."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.name.startswith(_WRAPPER):  # it is long, and spends its time in Python's own functions
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _DeviceFunctionLibrary(_KernelLibrary):
    """The code of a function that only kernels call. It gets no machine code of its own, and so has no addresses."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return self  # numba asks for it only to call `set_env`

    def set_env(self, name: str, environment: Any) -> None:
        pass


@register_pass(mutates_CFG=True, analysis_only=False)
class _LoweringPass(typed_passes.NativeLowering):
    _name = "mdao_farm_lowering"
    lowering_class = _Lowering

    def run_pass(self, state: Any) -> bool:
        library_class = _DeviceFunctionLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
        state.library = library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().run_pass(state)


class _ArrayValue:
    """Reads the members of an array. numba's own class would first copy them all to memory, for every index."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        vars(self).update(_model=context.data_model_manager[kind], _builder=builder, _value=value)

    def __getattr__(self, member: str) -> Any:
        return self._model.get(self._builder, self._value, member)

    def __setattr__(self, member: str, value: Any) -> None:
        raise NotImplementedError(f"a kernel cannot change the {member} of an array")

    def _getvalue(self) -> Any:
        return self._value


_numba_array_class = cache(arrayobj.make_array)


def _array_class(kind: Any) -> Callable[..., Any]:
    def array(context: Any, builder: Any, value: Any = None, ref: Any = None) -> Any:
        if value is None:
            return _numba_array_class(kind)(context, builder, ref=ref)
        return _ArrayValue(context, builder, kind, value)

    return array


_signatures: dict[tuple[Any, ...], Any] = {}


def _remembered_signature(context: Any, function: Any, arguments: Any, keywords: Any) -> Any:
    """Type a call. numba would try all overloads of an operator again for each of its uses."""
    resolve = partial(type(context).resolve_function_type, context, function, arguments, keywords)
    if keywords or not all(isinstance(kind, types.Type) for kind in arguments):
        return resolve()
    key = (function, *arguments)
    if _signatures.get(key) is None:
        _signatures[key] = resolve()
    return _signatures[key]


@contextmanager
def _replaced(owner: Any, name: str, replacement: Any) -> Iterator[None]:
    former = getattr(owner, name)
    setattr(owner, name, replacement)
    try:
        yield
    finally:
        setattr(owner, name, former)


# These serve Python that kernels do not use, such as closures, `with` and expressions of whole arrays.
_UNUSED_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.NopythonRewrites,
    typed_passes.IRLegalization,
)


class KernelCompiler(compiler.CompilerBase):
    """The `pipeline_class` of our kernels and of the functions that they call."""

    def define_pipelines(self) -> list[Any]:
        """Return the passes of numba's that kernels need, with our lowering."""
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [
            (_LoweringPass if step is typed_passes.NativeLowering else step, description)
            for step, description in manager.passes
            if step not in _UNUSED_PASSES
        ]
        manager.finalize()
        return [manager]

    def _compile_core(self) -> Any:
        """numba compiles for one thread at a time, so the code of other packages never meets these replacements."""
        typing = self.state.typingctx
        with (
            _replaced(arrayobj, "make_array", _array_class),
            _replaced(typing, "resolve_function_type", partial(_remembered_signature, typing)),
        ):
            return super()._compile_core()
