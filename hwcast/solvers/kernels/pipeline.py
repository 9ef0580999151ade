"""A shorter way through numba's compiler, for kernels made of many small functions.

numba optimises each function three times over and makes machine code of it, then does it all
again within every caller, and every caller's caller. Here a kernel and all that it calls are
optimised together, once.

The methods replaced are numba's private ones. Were they renamed, these would go unused, and
kernels would compile in numba's usual way.
"""

import gc
from typing import Any, ClassVar

from numba.core import codegen, compiler

from hwcast.solvers.kernels.shortcuts import add_shortcuts


class _Library(codegen.JITCodeLibrary):
    inlining = "noinline"

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if function.blocks and not function.linkage:  # The function itself, and no helper.
                function.attributes.add(self.inlining)
        super().add_ir_module(ir_module)  # type: ignore[no-untyped-call]

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _relink(self, old: str, new: str) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name == old:
                function.linkage = new


class _Whole(_Library):
    """A kernel, with its wrapper for Python and its own copies of what it calls."""

    def _optimize_final_module(self) -> None:
        # Unused arguments can now be dropped, and no other kernel's copy can stand in.
        self._relink("linkonce_odr", "internal")
        passes = self._codegen._module_pass_manager()
        manager, *builder = passes if isinstance(passes, tuple) else (passes,)  # By release.
        manager.run(self._final_module, *builder)


class _Part(_Library):
    """A function that is left as it is, for kernels to copy. It has no machine code of its own."""

    def _optimize_final_module(self) -> None:
        self._relink("external", "linkonce_odr")
        self._shared_module = self._final_module.clone()
        self._relink("linkonce_odr", "available_externally")


class _InlinedPart(_Part):
    inlining = "alwaysinline"


class Kernel(compiler.Compiler):
    """numba's own passes, writing into one of the libraries above."""

    library: ClassVar[Any] = _Whole

    def compile_extra(self, func: Any) -> Any:
        """Collect garbage once, at the end: searching the compiler's many objects is slow."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)  # type: ignore[no-untyped-call]
        finally:
            gc.collect(0)
            if collecting:
                gc.enable()

    def define_pipelines(self) -> Any:
        state = self.state
        add_shortcuts(state.targetctx)
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()  # type: ignore[no-untyped-call]


class Inlined(Kernel):
    library = _InlinedPart


class Called(Kernel):
    library = _Part
