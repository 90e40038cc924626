"""How a loop that calls a model's functions is compiled for that model.

Such a loop is a *kernel*. Its first argument is a `Functions`, conventionally named `model`:

    @kernel
    def two_steps(model, data, state):
        return model.step(data, state, 0, 1) + model.step(data, state, 1, 1)

    functions.run(two_steps, data, state)

numba compiles a function anew for each set of argument types, and every `Functions` has a type of its own. So
each model gets its own machine code, in which `model.step` is a direct call that can be inlined.
"""

import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from numba import extending, types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate

from fog_env.jit import Array, Function, compiled_inline, compiled_variant

#: Every `Functions`, by the name of its numba type. The type holds only that name, so it can be cached.
_BY_TYPE_NAME: dict[str, "Functions"] = {}
_serial_numbers = itertools.count()


def kernel(function: Function) -> Function:
    """Mark a function that `Functions.run` or another kernel calls. It must allocate nothing.

    It stays a Python function too, which is how a model that numba rejects is run.
    """
    return extending.register_jitable(_nrt=False, forceinline=True, error_model="numpy")(function)


@compiled_inline
def _nothing_at_task(data: Any, state: Array, task: int) -> float:
    return 0.0


@compiled_inline
def _nothing_at_end(data: Any, state: Array) -> float:
    return 0.0


_DEFAULTS = {"arrive": _nothing_at_task, "bound": _nothing_at_task, "final": _nothing_at_end}


class Functions:
    """A model's functions, as kernels call them. Each returns a cost, which is minimised.

    Args:
        name: names the model in messages, and in the files of the kernel cache.
        functions: compiled functions by name, with the signatures that are declared below. Only `step` is
            required. The others cost nothing by default, and `estimate` defaults to `bound`.
        modules: the modules that define those functions. Kernels are cached on disk until one of them
            changes. Without any, as for a user's model, nothing is cached.
    """

    #: `step(data, state, task, action)` changes the state. An illegal action costs infinity.
    step: Callable[[Any, Array, int, int], float]
    #: `arrive(data, state, task)` changes the state before a task is placed, and returns what fell due.
    arrive: Callable[[Any, Array, int], float]
    #: `final(data, state)` is the cost of the last state.
    final: Callable[[Any, Array], float]
    #: `bound(data, state, task)` is a lower bound on all that is still to pay once the task has arrived.
    bound: Callable[[Any, Array, int], float]
    #: `estimate(data, state, task)` is a guess at that cost, by which the search ranks states.
    estimate: Callable[[Any, Array, int], float]

    #: Whether kernels run as machine code, and not as Python.
    compiled = True

    def __init__(self, name: str, functions: Mapping[str, Any], modules: Iterable[str] = ()) -> None:
        self.name, self.given = name, frozenset(functions)
        self._functions, self._modules = functions, tuple(modules)
        self._kernels: dict[Callable[..., Any], Any] = {}
        type_name = name if self._modules else f"{name}_{next(_serial_numbers)}"
        self._numba_type_ = _FunctionsType(type_name)  # numba reads an argument's type from this attribute.
        _BY_TYPE_NAME[type_name] = self

    def function(self, name: str) -> Any:
        """The compiled function that `model.<name>` stands for in a kernel."""
        if name == "estimate" and name not in self.given:
            name = "bound"
        return self._functions[name] if name in self.given else _DEFAULTS[name]

    def run(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        """Call `kernel(self, *arguments)`, which is compiled on its first use."""
        if kernel not in self._kernels:
            self._kernels[kernel] = compiled_variant(kernel, self.name, self._modules)
        return self._kernels[kernel](self, *arguments)


# The rest tells numba that a `Functions` carries no data at run time, and what its attributes are.


class _FunctionsType(types.Dummy):
    pass


extending.register_model(_FunctionsType)(extending.models.OpaqueModel)


@extending.infer_getattr
class _AttributeTypes(AttributeTemplate):
    key = _FunctionsType

    def generic_resolve(self, kind: _FunctionsType, name: str) -> Any:  # type: ignore[override]
        return types.Dispatcher(_BY_TYPE_NAME[kind.name].function(name))


@lower_getattr_generic(_FunctionsType)
def _attribute_value(context: Any, builder: Any, kind: Any, value: Any, name: str) -> Any:
    return context.get_dummy_value()


@extending.unbox(_FunctionsType)
def _argument_value(kind: Any, value: Any, unboxer: Any) -> Any:
    return extending.NativeValue(unboxer.context.get_dummy_value())
