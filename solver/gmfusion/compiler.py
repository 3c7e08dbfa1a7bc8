"""Numba's compiler, without the work that our kernels do not need, as they allocate nothing.

This shortens the first run's wait, and leaves the kernels as fast. It builds on Numba's internals,
so `jit` uses it only with the releases that it was tested on.
"""

import gc
from collections import Counter
from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core import compiler, ir, lowering, typed_passes, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import register_pass


class LeanCompiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        state = self.state
        kind = _HelperLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.library.widens_loops = bool(state.flags.fastmath)
        state.typingctx = _RememberedTyping(state.typingctx)
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        manager.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, purpose)
            for step, purpose in manager.passes
        ]
        manager.finalize()
        return [manager]

    def compile_extra(self, func: Any) -> Any:
        # Compiling makes so many objects that searching them for garbage takes a tenth of the time.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()


class _RememberedTyping:
    """A typing context that resolves each call once, and not at each use and in each round."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        key = function, tuple(args), tuple(dict(kws).items())
        if _SIGNATURES.get(key) is None:
            _SIGNATURES[key] = self._context.resolve_function_type(function, args, kws)
        return _SIGNATURES[key]


_SIGNATURES: dict[Any, Any] = {}


class _KernelLibrary(JITCodeLibrary):
    """Optimises once. Numba's two earlier rounds serve to remove reference counts."""

    widens_loops = False  # only worth its time where sums may be reordered

    def add_ir_module(self, module: Any) -> None:
        if module.name == "wrapper":  # it only unpacks Python's arguments
            for function in module.functions:
                if not function.is_declaration:
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        tuning = binding.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization = tuning.loop_interleaving = self.widens_loops
        tuning.loop_unrolling = self.widens_loops
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _HelperLibrary(_KernelLibrary):
    """Makes no machine code, as a helper only ever runs as part of a kernel."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _Lower(lowering.Lower):
    """Writes a few instructions for a variable or an array's entry, where Numba writes dozens."""

    def _find_singly_assigned_variable(self) -> None:
        super()._find_singly_assigned_variable()
        assigned = {
            label: [statement.target.name for statement in block.find_insts(ir.Assign)]
            for label, block in self.blocks.items()
        }
        times = Counter(name for names in assigned.values() for name in names)
        # These are set before any use, and never again, so they need no place in memory.
        once = {name for name in assigned[min(assigned)] if times[name] == 1}
        self._constants: dict[str, Any] = dict.fromkeys(once | self._singly_assigned_vars)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._constants:
            self._constants[name] = value
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._constants[name] if name in self._constants else super().loadvar(name)

    def delvar(self, name: str) -> None:
        """There is no reference to release."""

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if (address := self._address(value, index)) is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        entry = self.builder.load(address)
        return self.context.cast(self.builder, entry, signature.return_type, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        if (address := self._address(target_var, index_var)) is None:
            return super().lower_setitem(target_var, index_var, value_var, signature)
        value, kind = self.loadvar(value_var.name), self.typeof(value_var.name)
        entry = self.context.cast(self.builder, value, kind, self.typeof(target_var.name).dtype)
        return self.builder.store(entry, address)

    def _address(self, array: Any, index: Any) -> Any:
        """Return a pointer to one number of a contiguous array; None for any other indexing."""
        kind, key = self.typeof(array.name), self.typeof(index.name)
        keys = key.types if isinstance(key, types.Tuple | types.UniTuple) else [key]
        if self.context.enable_boundscheck or not (
            isinstance(kind, types.Array)
            and isinstance(kind.dtype, types.Number)
            and (kind.layout, kind.aligned, kind.ndim) == ("C", True, len(keys))
            and all(isinstance(part, types.Integer) for part in keys)
        ):
            return None
        builder, model = self.builder, self.context.data_model_manager[kind]
        value, place, offset = self.loadvar(array.name), self.loadvar(index.name), None
        for axis, part in enumerate(keys):
            i = builder.extract_value(place, axis) if isinstance(key, types.BaseTuple) else place
            i = self.context.cast(builder, i, part, types.intp)
            length = builder.extract_value(value, [model.get_field_position("shape"), axis])
            if part.signed:
                from_end = builder.icmp_signed("<", i, i.type(0))
                i = builder.add(i, builder.select(from_end, length, i.type(0)))
            offset = i if offset is None else builder.add(builder.mul(offset, length), i)
        return builder.gep(model.get(builder, value, "data"), [offset], inbounds=True)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "gmfusion_lowering"
    lowering_class = _Lower
