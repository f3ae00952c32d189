"""Compile a kernel that another kernel calls, only as far as the caller needs it.

numba would optimise such a callee, generate its machine code, wrap it for Python and cache it. But
the caller uses only the callee's LLVM code, which it copies and optimises again. In a deep tree of
calls, that repeated work takes most of the time.

This whole module relies on numba's internal package `numba.core`.
"""

from typing import Any

from numba.core import codegen, compiler, registry


class Callee(registry.CPUDispatcher):
    """A dispatcher that kernels can call, and Python cannot.

    Args:
        function: The Python function.
        options: numba's options for it.
    """

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        options = {**options, "no_cpython_wrapper": True}
        super().__init__(function, targetoptions=options, pipeline_class=_CalleeCompiler)

    def add_overload(self, result: Any) -> None:
        """Make a compiled version known to other kernels."""
        self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result


class _CalleeCompiler(compiler.Compiler):
    """numba's compiler, which here stops at LLVM code."""

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags.no_compile = True
        # The optimiser chooses the order of a fast-math sum. That order must not depend on callers.
        library_class = _OptimisedLibrary if state.flags.fastmath else _UnoptimisedLibrary
        state.library = library_class(state.targetctx.codegen(), function.__qualname__)
        # Without machine code there is no entry point, but numba needs one as a key.
        return super().compile_extra(function)._replace(entry_point=object())


class _OptimisedLibrary(codegen.JITCodeLibrary):
    """LLVM code for which no machine code is generated."""

    def _optimize_functions(self, module: Any) -> None:
        """Simplify each function. numba would also build an optimiser for each declaration."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _UnoptimisedLibrary(_OptimisedLibrary):
    """LLVM code whose calls are inlined, and loops vectorised, only as a part of its caller."""

    def _optimize_final_module(self) -> None:
        pass
