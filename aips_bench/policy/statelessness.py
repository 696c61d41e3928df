"""Refuse the plain ways of keeping state in a list.

Both engines also freeze module constants, which catches the indirect ways.
"""

import ast

from aips_bench.errors import PolicyError
from aips_bench.policy.allowlist import NO_STATE
from aips_bench.policy.syntax import Function, local_names, own_nodes
from aips_bench.policy.vocabulary import MUTATING_METHODS

_CONTAINERS = (ast.List, ast.ListComp, ast.Dict, ast.GeneratorExp)


def check_stateless(tree: ast.Module, origin: str) -> None:
    for node in own_nodes(tree):
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.GeneratorExp):
            cause = "a module-level generator keeps state"
            raise PolicyError(origin, node.lineno, cause, "Make it a list or a tuple")
    _check_scope(tree, local_names(tree), origin)


def _check_scope(scope: ast.Module | Function, shared: frozenset[str], origin: str) -> None:
    for node in own_nodes(scope):
        if isinstance(node, Function):
            _check_defaults(node, origin)
            _check_scope(node, shared - local_names(node), origin)
        elif isinstance(node, ast.expr) and (name := _changed_name(node)) in shared:
            cause = f"changing the module list {name} keeps state"
            raise PolicyError(origin, node.lineno, cause, NO_STATE)


def _check_defaults(function: Function, origin: str) -> None:
    for default in filter(None, [*function.args.defaults, *function.args.kw_defaults]):
        if any(_is_container(node) for node in ast.walk(default)):
            cause = f"the mutable default {ast.unparse(default)} can keep state"
            raise PolicyError(origin, default.lineno, cause, "Use a number, a tuple or None")


def _is_container(node: ast.AST) -> bool:
    return isinstance(node, _CONTAINERS) or (isinstance(node, ast.Name) and node.id == "list")


def _changed_name(node: ast.expr) -> str | None:
    """The variable whose contents this expression changes, if any."""
    match node:
        case ast.Subscript(ctx=ast.Store(), value=container):
            pass
        case ast.Call(func=ast.Attribute(value=container, attr=method), args=arguments):
            # With an argument, `sort` is numpy's, which makes a copy; so is a two-argument append.
            is_numpy = (method, len(arguments)) in (("sort", 1), ("append", 2))
            if method not in MUTATING_METHODS or is_numpy:
                return None
        case _:
            return None
    while isinstance(container, ast.Subscript) and not isinstance(container.slice, ast.Slice):
        container = container.value
    return container.id if isinstance(container, ast.Name) else None
