"""numba, arranged so that a first run waits about half as long for it.

Left alone, numba gives every function a wrapper for Python, optimises it and turns it into machine code. It
does all that again inside each caller, and for each constant that is passed to it. Here a function that a
kernel calls is only translated. The kernel that Python calls is optimised, once, with all of them.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numba
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher

NEWEST_NUMBA = (0, 68)
_WRAPPER = "_ZN7cpython"


class _Definitions:
    """A module without its declarations, for each of which numba would set up an optimiser."""

    def __init__(self, module: Any) -> None:
        self._module = module
        self.functions = [function for function in module.functions if not function.is_declaration]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._module, name)


class _LazyLibrary(JITCodeLibrary):
    """LLVM code that becomes machine code only if Python is to call it."""

    _emitted = False

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        super()._optimize_functions(_Definitions(module))

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        if all(function.name != name for function in self.get_defined_functions()):
            return 0  # it has no wrapper
        if not self._emitted:
            self._emitted = True
            super()._optimize_final_module()
            super()._finalize_final_module()
        return super().get_pointer_to_function(name)


class _RoughlyWrapped(_LazyLibrary):
    """A wrapper is long, and optimising it saves each call only a fifth of a microsecond."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith(_WRAPPER):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)


@contextmanager
def _compiling_into(library: type[_LazyLibrary], codegen: Any) -> Iterator[None]:
    """Entered under numba's lock, so nobody else's functions are compiled this way."""
    environments: dict[str, Any] = {}  # a function's has no address until some caller is machine code
    codegen._library_class, codegen.set_env = library, environments.__setitem__
    collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and keeps most
    try:
        yield
    finally:
        del codegen._library_class, codegen.set_env
        if collecting:
            gc.enable()
    for name, environment in environments.items():
        if codegen._engine.is_symbol_defined(name):
            codegen.set_env(name, environment)


class _Callee(CPUDispatcher):
    """A kernel as other kernels see it."""

    def __init__(self, kernel: "Kernel") -> None:
        super().__init__(kernel.py_func, {}, kernel.targetoptions | {"no_cpython_wrapper": True})
        self._ready = kernel.overloads

    def get_call_template(self, args: Any, kws: Any) -> Any:
        args = tuple(map(types.unliteral, args))
        if args in self._ready:
            self.overloads.setdefault(args, self._ready[args])
        return super().get_call_template(args, {name: types.unliteral(kind) for name, kind in kws.items()})


class Kernel(CPUDispatcher):
    """What `numba.njit` makes of a function, with the savings above."""

    _compiler: Any
    targetctx: Any

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        compile_eagerly = self._compiler.compile
        # A step allocates nothing and returns its reward. It is brief enough for its wrapper to count.
        brief = "_nrt" in self.targetoptions and self.py_func.__annotations__.get("return")

        def compile_lazily(*signature: Any) -> Any:
            self.targetctx.refresh()  # numba's own runtime is built the usual way
            with _compiling_into(_LazyLibrary if brief else _RoughlyWrapped, self.targetctx.codegen()):
                return compile_eagerly(*signature)

        self._compiler.compile = compile_lazily

    @staticmethod
    def suits(function: Any) -> bool:
        """This module reaches into numba, so a release that it has not seen is left to its own ways."""
        recursive = function.__name__ in function.__code__.co_names
        return numba.version_info.short <= NEWEST_NUMBA and not recursive

    @cached_property
    def _callee(self) -> _Callee:
        return _Callee(self)

    @property
    def _numba_type_(self) -> Any:
        return self._callee._type  # type: ignore[attr-defined]
