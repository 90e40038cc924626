"""A preset function as a `Scenario`: it edits each instance that a stock generator draws."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from fog_env.custom.changes import source_hash
from fog_env.custom.code import describe_error, qualified_name
from fog_env.fields import InstanceError
from fog_env.files.loading import load_instance
from fog_env.instance import Instance
from fog_env.scenario import Scenario, inferred_parameter

PresetFunction = Callable[..., Any]


@dataclasses.dataclass(frozen=True, kw_only=True)
class FunctionScenario(Scenario):
    """`with_function` derives a class from this one and the stock generator's, with both sets of fields."""

    function: ClassVar[PresetFunction]
    _stock: ClassVar[Scenario]
    _keywords: ClassVar[tuple[str, ...]]

    @property
    def source_name(self) -> str:
        return qualified_name(type(self).function)

    @property
    def source_digest(self) -> str:
        return self._stock.source_digest + source_hash(type(self).function)

    def draw(self, key: int) -> Instance:
        raw = super().draw(key).to_dict()  # type: ignore[safe-super]  # This is the stock generator's.
        keywords = {name: getattr(self, name) for name in self._keywords}
        # A `Model` draws from the key alone, so a second word gives the function numbers of its own.
        rng = np.random.default_rng([1, key])
        try:
            edited = type(self).function(raw, rng, **keywords)
            if not isinstance(edited, Mapping | Instance):
                raise InstanceError(f"it must return the instance's dict, but returned {edited!r:.60}")
            return load_instance(edited)
        except Exception as error:
            raise InstanceError(f"preset {self.source_name}: {describe_error(error)}") from error

    def __reduce__(self) -> tuple[Any, ...]:
        return with_function, (self._stock, type(self).function, self.parameters)


def with_function(stock: Scenario, function: PresetFunction, parameters: Mapping[str, Any]) -> Scenario:
    """The generator `function(raw, rng, **keywords)`, whose keywords join the stock parameters."""
    name, signature = qualified_name(function), inspect.signature(function)
    own = [each for each in signature.parameters.values() if each.kind == each.KEYWORD_ONLY]
    try:
        signature.bind("raw", "rng", **{each.name: None for each in own})
    except TypeError:
        raise InstanceError(f"preset {name}: expected a function of (raw, rng, *, parameters)") from None
    values, fields = stock.parameters, []
    for each in own:
        if each.name in parameters or each.default is not each.empty:
            values[each.name] = parameters.get(each.name, each.default)
        elif each.name not in values:
            raise InstanceError(f"{each.name}: the preset {name} has no default for it, so give a value")
        if each.name not in stock.parameters:
            if hasattr(FunctionScenario, each.name) or hasattr(stock, each.name) or each.name == "function":
                raise InstanceError(f"preset {name}: a parameter cannot be called {each.name!r}")
            fields.append((each.name, Any, inferred_parameter(each.default, each.annotation)))
    members = {
        "function": staticmethod(function),
        "_stock": stock,
        "_keywords": tuple(each.name for each in own),
    }
    bases = FunctionScenario, type(stock)
    kind = dataclasses.make_dataclass(
        "FunctionScenario", fields, bases=bases, namespace=members, frozen=True, kw_only=True
    )
    return kind(**values).replace(**parameters)
