"""Run a validated policy in CPython. Only the sandbox's child process imports this."""

import ast
import builtins
import copy
import importlib
import operator
import types
from collections.abc import Iterable, MappingView, Sequence
from functools import reduce
from typing import Any, NoReturn

from aips_bench.policy import vocabulary
from aips_bench.policy.annotations import placeholder
from aips_bench.policy.inputs import POSITIONAL, SEASON_LENGTH
from aips_bench.policy.loading import Policy
from aips_bench.policy.syntax import imported_modules
from aips_bench.simulation.limits import MAX_STEPS
from aips_bench.simulation.reference import OrderFunction

FILENAME = "<policy>"


class TooManySteps(Exception):
    pass


class KeepsState(Exception):
    pass


def _refuse_change(*args: object, **options: object) -> NoReturn:
    raise KeepsState


_CHANGES = (*vocabulary.MUTATING_METHODS, "__setitem__", "__iadd__", "__imul__")
_FrozenList = type("list", (list,), dict.fromkeys(_CHANGES, _refuse_change))
_FrozenDict = type("dict", (dict,), dict.fromkeys([*_CHANGES, "__ior__"], _refuse_change))


def _frozen(value: Any) -> Any:
    """A value that outlives a call, made unchangeable."""
    if isinstance(value, list | tuple):
        return (_FrozenList if isinstance(value, list) else tuple)(map(_frozen, value))
    if isinstance(value, dict):
        return _FrozenDict({key: _frozen(item) for key, item in value.items()})
    is_closure = getattr(value, "__closure__", None) and value.__code__.co_filename == FILENAME
    holds_dict = isinstance(value, MappingView) or isinstance(getattr(value, "__self__", 0), dict)
    holds_objects = getattr(getattr(value, "dtype", None), "hasobject", False)
    if hasattr(value, "__next__") or is_closure or holds_dict or holds_objects:
        raise KeepsState
    if getattr(value, "ndim", 0) and not isinstance(value, type):
        value = value.copy()
        value.setflags(write=False)
    return value


def _sum(values: Iterable[Any], /, start: Any = 0) -> Any:
    """From left to right. Python's own `sum` rounds differently from 3.12 on."""
    return reduce(operator.add, values, start)


def _dot(a: Any, b: Any) -> Any:
    """From left to right. How BLAS rounds depends on the processor."""
    import numpy

    x, y = numpy.asarray(a), numpy.asarray(b)
    if x.ndim != 1 or x.shape != y.shape or not x.size or x.dtype == y.dtype == bool:
        return numpy.dot(x, y)
    return _sum(x * y)


def _matmul(a: Any, b: Any) -> Any:
    a @ b  # Raises where Python would.
    return _dot(a, b)


def _dot_method(a: Any, b: Any) -> Any:
    a.dot(b)  # Likewise.
    return _dot(a, b)


def _module(name: str) -> Any:
    """A stand-in for the module that holds only what policies may use."""
    real = importlib.import_module(name)
    members = {member: getattr(real, member, None) for member in vocabulary.MODULES[name]}
    if name == "numpy":
        members["dot"] = members["inner"] = _dot
        # On scalars numpy returns an array of no dimensions, which `round` would refuse.
        members["where"] = lambda *args: real.where(*args)[()] if args[1:] else real.where(*args)
        members["linalg"] = types.SimpleNamespace(norm=real.linalg.norm)
    return types.SimpleNamespace(**members)


def _call(name: str, *args: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(name, ast.Load()), list(args), [])


class _Instrumenter(ast.NodeTransformer):
    """Count steps, freeze default arguments, and pin the order of dot products."""

    def __init__(self, tree: ast.Module) -> None:
        self.modules = imported_modules(tree)

    def _count_steps(self, node: ast.For | ast.While | ast.FunctionDef) -> ast.AST:
        self.generic_visit(node)
        node.body.insert(0, ast.copy_location(ast.Expr(_call("__step")), node))
        return node

    visit_For = visit_While = visit_FunctionDef = _count_steps

    def visit_Lambda(self, node: ast.Lambda) -> ast.AST:
        self.generic_visit(node)
        node.body = ast.BoolOp(ast.And(), [_call("__step"), node.body])
        return node

    def visit_comprehension(self, node: ast.comprehension) -> ast.AST:
        self.generic_visit(node)
        node.ifs.insert(0, _call("__step"))
        return node

    def visit_arguments(self, node: ast.arguments) -> ast.AST:
        self.generic_visit(node)
        node.defaults = [_call("__frozen", default) for default in node.defaults]
        node.kw_defaults = [default and _call("__frozen", default) for default in node.kw_defaults]
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.MatMult):
            return ast.copy_location(_call("__matmul", node.left, node.right), node)
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        match node:
            case ast.Call(func=ast.Attribute(value=owner, attr="dot"), args=[other], keywords=[]):
                if ast.unparse(owner) not in self.modules:
                    return ast.copy_location(_call("__dot", owner, other), node)
        return node


class _Constants(dict[str, Any]):
    """Receives each module-level assignment, and passes it on frozen."""

    def __init__(self, namespace: dict[str, Any]) -> None:
        self._namespace = namespace

    def __setitem__(self, name: str, value: Any) -> None:
        self._namespace[name] = _frozen(value)


class Runtime:
    def __init__(self, policy: Policy) -> None:
        tree = _Instrumenter(policy.tree).visit(copy.deepcopy(policy.tree))
        self._code = compile(ast.fix_missing_locations(tree), FILENAME, "exec", dont_inherit=True)
        self._parameters = policy.parameters
        self._asked_for = [each.name for each in policy.inputs[len(POSITIONAL) :]]
        self._steps = 0
        allowed = vocabulary.BUILTINS | vocabulary.EXCEPTIONS
        self._builtins = {name: getattr(builtins, name) for name in allowed} | {
            "sum": _sum,
            # Not the class, whose methods could change a frozen list.
            "list": lambda values=(), /: [*values],
            "__import__": self._import,
            "__step": self._step,
            "__frozen": _frozen,
            "__matmul": _matmul,
            "__dot": _dot_method,
        }
        imports = [n for n in ast.walk(tree) if isinstance(n, ast.Import | ast.ImportFrom)]
        names = {
            n.module if isinstance(n, ast.ImportFrom) else a.name for n in imports for a in n.names
        }
        self._modules = {name: _module(name) for name in names if name}

    def _import(self, name: str, *args: Any, **options: Any) -> Any:
        # numpy's compiled methods import their helpers through the calling frame's builtins.
        if name.startswith("numpy._core."):
            return builtins.__import__(name, *args, **options)
        return self._modules[name]

    def _step(self) -> bool:
        self._steps += 1
        if self._steps > MAX_STEPS:
            raise TooManySteps
        return True

    def rule(self, values: Sequence[float]) -> OrderFunction:
        """The policy's function at these parameter values."""
        namespace: dict[str, Any] = {"__builtins__": self._builtins}
        for index, (parameter, value) in enumerate(zip(self._parameters, values, strict=True)):
            namespace[placeholder(index)] = parameter.typed(value)
        self._steps = 0
        exec(self._code, namespace, _Constants(namespace))
        for name in namespace.keys() - {"__builtins__"}:
            namespace[name] = _frozen(namespace[name])  # `:=` assigns past _Constants.
        function = namespace[vocabulary.ENTRY_POINT]

        def counted(*positional: Any, **offered: Any) -> Any:
            self._steps = 0
            offered.setdefault(SEASON_LENGTH.name, 1)
            return function(*positional, *map(offered.get, self._asked_for))

        return counted
