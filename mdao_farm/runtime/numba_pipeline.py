"""numba's compiler, less the work that our kernels do not need. It uses numba's private interface.

numba optimizes each function three times and makes machine code of it, and does that again within each caller. Here a
function that only kernels call stays as it was written, and LLVM optimizes the whole kernel once. Kernels count no
references, so the bookkeeping of variables is left out too. That takes about half the time, and the code is as fast.
"""

from collections import Counter
from typing import Any

from numba import types
from numba.core import cgutils, codegen, compiler, ir, lowering, typed_passes
from numba.core.compiler_machinery import register_pass
from numba.core.datamodel import default_manager, models

_WRAPPER = "_ZN7cpython"  # begins the name of the function that unpacks a kernel's arguments


class _WholeTupleModel(models.TupleModel):
    """Passes a named tuple as one argument. numba would take it apart, into seven or more for each of its arrays."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    def from_argument(self, builder: Any, value: Any) -> Any:
        return value


def _named_tuple_model(manager: Any, kind: Any) -> Any:
    is_ours = kind.instance_class.__module__.startswith("mdao_farm.")
    return (_WholeTupleModel if is_ours else models.TupleModel)(manager, kind)


default_manager.register(types.NamedTuple, _named_tuple_model)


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
        if not isinstance(inst, ir.Del):
            super().lower_inst(inst)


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


class KernelCompiler(compiler.CompilerBase):
    """The `pipeline_class` of our kernels and of the functions that they call."""

    def define_pipelines(self) -> list[Any]:
        """Return numba's passes with our lowering, and without the one that fuses expressions of whole arrays."""
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [
            (_LoweringPass if step is typed_passes.NativeLowering else step, description)
            for step, description in manager.passes
            if step is not typed_passes.NopythonRewrites
        ]
        manager.finalize()
        return [manager]
