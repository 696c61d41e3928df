"""Look up what a builtin, a module's function or a method means on traced values."""

import importlib
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

from aips_bench.policy import vocabulary
from aips_bench.policy.graph import NoGraph
from aips_bench.policy.tracing.builtin_functions import Builtins
from aips_bench.policy.tracing.dict_methods import DictMethod
from aips_bench.policy.tracing.flow import Flow
from aips_bench.policy.tracing.math_functions import Math
from aips_bench.policy.tracing.numpy_elementwise import as_numpy
from aips_bench.policy.tracing.numpy_functions import Conversion, Numpy
from aips_bench.policy.tracing.scalars import Number, literal
from aips_bench.policy.tracing.statistics_functions import NormalDist, Statistics
from aips_bench.policy.tracing.values import Items, Value, is_array

_LARGEST_FOLDED = 200
"""Library functions are called while tracing only on lists and counts up to this size."""


@dataclass(frozen=True)
class Module:
    name: str
    prefix: str = ""


class Library:
    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self._builtins = Builtins(flow)
        self._numpy = Numpy(flow)
        self._finders = {
            "math": Math(flow).find,
            "statistics": Statistics(flow).find,
            "numpy": self._numpy.find,
        }

    def builtin(self, name: str) -> Value:
        if name not in vocabulary.BUILTINS:
            raise NoGraph(f"it uses {name} as a value")
        function = getattr(self._builtins, f"call_{name}")
        if name in ("float", "int"):
            return Conversion("float" if name == "float" else "int", function)
        return function

    def attribute(self, owner: Value, name: str) -> Value:
        if isinstance(owner, Module):
            member = owner.prefix + name
            if member not in vocabulary.MODULES[owner.name]:
                return Module(owner.name, f"{member}.")
            return self._finders[owner.name](member) or partial(self._fold, owner.name, member)
        if isinstance(owner, dict) and name in vocabulary.DICT_METHODS:
            return DictMethod(self.flow, owner, name)
        if name in vocabulary.METHODS:
            return lambda *args, **options: self._method(owner, name, list(args), options)
        if isinstance(owner, Items) and not is_array(owner):
            self.flow.fail()
        if not is_array(owner):
            raise NoGraph(f"it reads .{name} of something that is no array")
        size = self._builtins.call_len(owner)
        return size if name == "size" else Items.of(self.flow, "tuple", [size])

    def _method(self, owner: Value, name: str, args: list[Value], options: Value) -> Value:
        if isinstance(owner, NormalDist):
            return owner.method(name, *args, **options)
        numpy_scalar = isinstance(owner, Number) and owner.numpy and name != "dot"
        if name in vocabulary.ARRAY_METHODS and (is_array(owner) or numpy_scalar):
            return self._numpy.find(name)(owner, *args, **options)
        if not isinstance(owner, Items):
            raise NoGraph(f"it calls .{name} on something that is no list")
        return self._builtins.method(owner, name, args, options)

    def _fold(self, module: str, name: str, *args: Value, **options: Value) -> Value:
        """A function that has no model here can still be applied to small constants."""

        def number(value: Value) -> Any:
            known = isinstance(value, Number) and value.constant is not None
            if not known or (value.is_integer and abs(value.constant) > _LARGEST_FOLDED):
                raise NoGraph(f"{module}.{name} is not compiled")
            return bool(value.constant) if value.kind == "bool" else value.constant

        def concrete(value: Value) -> Any:
            if isinstance(value, Items) and len(value.stored) <= _LARGEST_FOLDED:
                return [number(element) for element in value.values]
            return value if isinstance(value, str) else number(value)

        self.flow.step(1000)
        try:
            arguments = [concrete(arg) for arg in args]
            keywords = {key: concrete(value) for key, value in options.items()}
        except NoGraph:
            if self.flow.sketch and args:
                return args[0]
            raise
        with warnings.catch_warnings(action="ignore"):
            result = getattr(importlib.import_module(module), name)(*arguments, **keywords)
        return self._traced(result)

    def _traced(self, value: Any) -> Value:
        if type(value) in (list, tuple):
            container = "list" if isinstance(value, list) else "tuple"
            return Items.of(self.flow, container, [self._traced(x) for x in value])  # type: ignore[arg-type]
        if getattr(value, "ndim", None) == 1:
            return Items.of(self.flow, "array", [literal(self.flow, x) for x in value.tolist()])
        if getattr(value, "ndim", None) == 0:
            return as_numpy(literal(self.flow, value.item()))
        return literal(self.flow, value)
