"""Compile a kernel to LLVM's text alone, and optimise it once, within the outermost function that calls it.

numba optimises each function with all that it calls, and makes machine code of it, and then does the same for each
caller. The engine's calls are ten deep, and only the outermost function is ever run.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder

# numba's passes for closures, array expressions and `literally`, none of which a kernel has.
_IDLE_PASSES = ("InlineClosureLikes", "InlineInlinables", "FindLiterallyCalls", "NopythonRewrites")
_OF_OPERATORS = ("_operator", "builtins", "math")


class _Unloaded:
    """The code generator, for a library that it has not loaded."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: object) -> None:
        pass


class _Unoptimised(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Fragment(_Unoptimised):
    _shared_module: Any

    @property
    def codegen(self) -> _Unloaded:
        return _Unloaded(self._codegen)

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """With all that it calls. Only an outermost function asks, so each is linked once and not at every depth."""
        if self._shared_module is None:
            whole = _Fragment(self._codegen, self.name)
            for library in reversed(_callees_first(self, {})):
                module = library._final_module if isinstance(library, _Fragment) else library._get_module_for_linking()
                whole._final_module.link_in(module, preserve=True)
            self._shared_module = JITCodeLibrary._get_module_for_linking(whole)
        return self._shared_module

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


def _callees_first(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    for callee in library._linking_libraries if isinstance(library, _Fragment) else ():
        if callee not in found:
            _callees_first(callee, found)
    found[library] = None
    return found


class _Outermost(_Unoptimised):
    def _optimize_final_module(self) -> None:
        """Its loops are over whole vectors and mostly short, so unrolling them would only add code."""
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class AsFragment(CompilerBase):
    library: type[JITCodeLibrary] = _Fragment

    def define_pipelines(self) -> list[Any]:
        self.state.library = self.library(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [each for each in pipeline.passes if each[0].__name__ not in _IDLE_PASSES]
        pipeline.finalize()
        return [pipeline]


class AsOutermost(AsFragment):
    library = _Outermost

    def compile_extra(self, func: Any) -> Any:
        """numba would try all its templates anew for each `+` and `min`, of which few differ in their types."""
        context = self.state.typingctx
        resolve, known = context.resolve_function_type, {}

        def remembering(function: Any, args: Any, kws: Any) -> Any:
            if kws or getattr(getattr(function, "typing_key", None), "__module__", "") not in _OF_OPERATORS:
                return resolve(function, args, kws)
            if (key := (function, *args)) not in known:
                known[key] = resolve(function, args, kws)
            return known[key]

        context.resolve_function_type = remembering  # under numba's lock
        try:
            return super().compile_extra(func)
        finally:
            vars(context).pop("resolve_function_type", None)
