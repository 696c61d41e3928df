"""The export as a Python module. Users' text enters it only as literals that Python wrote."""

import ast
import copy
import re
from collections.abc import Sequence
from pathlib import Path

import jinja2

from aips_bench.export.destinations import module_with_checksum
from aips_bench.export.rules import TunedRule, require_one_rule_each, shared_period
from aips_bench.policy import vocabulary
from aips_bench.policy.annotations import placeholder
from aips_bench.policy.inputs import POSITIONAL, SEASON_LENGTH
from aips_bench.policy.loading import Policy
from aips_bench.policy.syntax import imported_modules, local_names
from aips_bench.simulation.system import MAX_ORDER

# What simulation/runtime.py replaces. Policies cannot write names that start with `__`.
_PINNED = {"dot": "__dot", "inner": "__dot", "where": "__where"}
_DEFAULTS = {
    "after_arrival": False,
    "whole_units": True,
    "shelf_life": None,
    "takes_ages": False,
    "capacity": int(MAX_ORDER),
    "inputs": (),
    "season_length": 1,
    "history": 0,
    "last_period": None,
    "recent_demand": (),
    "tested": None,
}
"""Of the fields of the module's `Item`, after the first three."""


def python_module(rules: Sequence[TunedRule]) -> bytes:
    """A module whose `order_quantity(item, on_hand, open_orders)` orders as the engines do."""
    require_one_rule_each(rules)
    names: dict[Policy, str] = {}
    for policy in dict.fromkeys(rule.policy for rule in rules):
        name = "rule_" + re.sub("[^a-z0-9]+", "_", policy.name.lower())[:40]
        while name in names.values():
            name += "_"
        names[policy] = name
    rewriters = [_Rewriter(policy) for policy in names]
    functions = [rewriter.function(names[rewriter.policy]) for rewriter in rewriters]
    text = Path(__file__).with_suffix(".j2").read_text(encoding="utf-8")
    source = jinja2.Template(text, trim_blocks=True, keep_trailing_newline=True).render(
        max_order=f"{int(MAX_ORDER):_}",
        needs_numpy=any(rewriter.needs_numpy for rewriter in rewriters),
        helpers={helper for rewriter in rewriters for helper in rewriter.helpers},
        period=shared_period(rules),
        perishes=any(rule.system.shelf_life is not None for rule in rules),
        capped=any(rule.system.capacity is not None for rule in rules),
        forecasts=any(rule.history for rule in rules),
        refitted=any(rule.tested_values is not None for rule in rules),
        defaults={name: repr(value) for name, value in _DEFAULTS.items()},
        functions=functions,
        entries=[_entry(rule, names[rule.policy]) for rule in rules],
    )
    return module_with_checksum(source)


def _entry(rule: TunedRule, function: str) -> str:
    fields = [function, repr(rule.params), f"lead_time={rule.system.lead_time}"]
    fields += [f"{name}={value!r}" for name, value in _further_fields(rule).items()]
    return f"{str(rule.item)!r}: Item({', '.join(fields)})"


def _further_fields(rule: TunedRule) -> dict[str, object]:
    """Those of its `Item` that differ from their defaults."""
    system, inputs = rule.system, rule.policy.inputs
    known = rule.recent_demand if rule.history else ()
    fields = {
        "after_arrival": bool(system.sees_arrival),
        "whole_units": system.orders == "integer",
        "shelf_life": system.shelf_life and int(system.shelf_life),
        "takes_ages": rule.takes_ages,
        "capacity": system.largest_order,
        "inputs": tuple(each.name for each in inputs[len(POSITIONAL) :]),
        "season_length": int(system.season) if SEASON_LENGTH in inputs else 1,
        "history": int(rule.history),
        "last_period": str(rule.last_period) if known and rule.last_period else None,
        "recent_demand": tuple(float(x) if x % 1 else int(x) for x in known),
        "tested": rule.tested_params,
    }
    return {name: value for name, value in fields.items() if value != _DEFAULTS[name]}


class _Rewriter(ast.NodeTransformer):
    """Turns a policy's file into a function from tuned values to the policy's own function."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.helpers: set[str] = set()
        nodes = list(ast.walk(policy.tree))
        self._modules = imported_modules(policy.tree)
        sources = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
        self.needs_numpy = "numpy" in [*self._modules.values(), *sources]
        taken = {getattr(n, key, None) for n in nodes for key in ("id", "arg", "name", "asname")}
        self._tuned = "__tuned" if "tuned" in taken else "tuned"
        self._parameters = {placeholder(i): p.name for i, p in enumerate(policy.parameters)}

    def function(self, name: str) -> str:
        tree = self.policy.tree
        # At the top of a file, a builtin stays usable until its name is assigned.
        shadowed = sorted(local_names(tree) & (vocabulary.BUILTINS | vocabulary.EXCEPTIONS))
        arguments = ", ".join([self._tuned, *(f"{builtin}={builtin}" for builtin in shadowed)])
        (function,) = ast.parse(f"def {name}({arguments}): return {vocabulary.ENTRY_POINT}").body
        assert isinstance(function, ast.FunctionDef)
        about = self.policy.description or f"The policy {self.policy.name}."
        about = re.sub("\n(?=.)", "\n    ", about) + "\n    " * ("\n" in about)
        function.body[:0] = [ast.Expr(ast.Constant(about)), *self.visit(copy.deepcopy(tree)).body]
        return ast.unparse(ast.fix_missing_locations(function))

    def generic_visit(self, node: ast.AST) -> ast.AST:
        super().generic_visit(node)
        body = getattr(node, "body", None)
        if isinstance(body, list):  # Validation left `pass` where docstrings were.
            body[:] = [line for line in body if not isinstance(line, ast.Pass)] or [ast.Pass()]
        return node

    def _helper(self, name: str) -> ast.Name:
        self.helpers.add(name)
        return ast.Name(name, ast.Load())

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id not in self._parameters:
            return node
        key = ast.Constant(self._parameters[node.id])
        return ast.Subscript(ast.Name(self._tuned, ast.Load()), key, ast.Load())

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if node.attr in _PINNED and self._modules.get(ast.unparse(node.value)) == "numpy":
            return self._helper(_PINNED[node.attr])
        return self.generic_visit(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
        pinned = [alias for alias in node.names if node.module == "numpy" and alias.name in _PINNED]
        node.names = [alias for alias in node.names if alias not in pinned]
        assignments: list[ast.stmt] = [
            ast.Assign([ast.Name(a.asname or a.name, ast.Store())], self._helper(_PINNED[a.name]))
            for a in pinned
        ]
        return [node, *assignments] if node.names else assignments

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.MatMult):
            return ast.Call(self._helper("__matmul"), [node.left, node.right], [])
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        match node:
            case ast.Call(func=ast.Attribute(value=owner, attr="dot"), args=[other], keywords=[]):
                return ast.Call(self._helper("__dot_method"), [owner, other], [])
        return node
