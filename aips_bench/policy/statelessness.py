"""Find the plain ways to keep state between calls. The engines' frozen constants stop the rest."""

import ast

from aips_bench.errors import PolicyError
from aips_bench.policy import syntax, vocabulary
from aips_bench.policy.syntax import Function, local_names, own_nodes

NO_STATE = (
    "A policy keeps nothing between calls: use its arguments and local variables. The last order "
    "is at the end of the pipeline, and the input recent_demand has past demand"
)
_CONTAINERS = (ast.List, ast.ListComp, ast.Dict, ast.DictComp, ast.GeneratorExp)


def check_stateless(tree: ast.Module, origin: str) -> None:
    """The tree may still hold anything, since this comes before the allowlist."""
    for node in own_nodes(tree):
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.GeneratorExp):
            cause = "a module-level generator keeps state"
            raise PolicyError(origin, node.lineno, cause, "Make it a list or a tuple")
    classes = {node.name for node in tree.body if isinstance(node, ast.ClassDef)}
    shared = (local_names(tree) | classes).difference(syntax.imported_modules(tree))
    _check_scope(tree, shared, origin)


def _check_scope(scope: ast.Module | Function, shared: frozenset[str], origin: str) -> None:
    """`shared` has the names that stand here for something that outlives a call."""
    located = (node for node in own_nodes(scope) if isinstance(node, ast.expr | ast.stmt))
    for node in sorted(located, key=lambda node: node.lineno):
        if isinstance(node, Function):
            _check_defaults(node, origin)
            _check_scope(node, shared - local_names(node), origin)
        elif isinstance(scope, ast.Module) and (name := _changed_name(node)) in shared:
            cause = f"the constant {name} is changed after it is assigned"
            raise PolicyError(origin, node.lineno, cause, "Build it in one expression")
        elif what := _state(node, scope, shared):
            raise PolicyError(origin, node.lineno, f"{what} keeps state", NO_STATE)


def _state(node: ast.AST, scope: ast.Module | Function, shared: frozenset[str]) -> str | None:
    match node:
        case ast.Global(names=names) if assigned := sorted(local_names(scope) & set(names)):
            return f"`global {assigned[0]}`"
        case ast.Attribute(value=ast.Name(name), attr=attribute) if name in shared:
            is_own = name == vocabulary.ENTRY_POINT or attribute == "__dict__"
            if is_own or isinstance(node.ctx, ast.Store):
                return f"the attribute {name}.{attribute}"
        case ast.Call(func=ast.Name("setattr"), args=[ast.Name(name), *_]) if name in shared:
            return f"setting an attribute of {name}"
    changed = _changed_name(node)
    return f"changing {changed}" if changed in shared or changed == "globals()" else None


def _check_defaults(function: Function, origin: str) -> None:
    for default in syntax.defaults(function):
        if any(_is_container(node) for node in ast.walk(default)):
            cause = f"the mutable default {ast.unparse(default)} can keep state"
            raise PolicyError(origin, default.lineno, cause, "Use a number, a tuple or None")


def _is_container(node: ast.AST) -> bool:
    return isinstance(node, _CONTAINERS) or (isinstance(node, ast.Name) and node.id == "list")


def _changed_name(node: ast.AST) -> str | None:
    """The code for the outermost container whose contents this node changes, if any."""
    match node:
        case ast.Subscript(ctx=ast.Store(), value=container):
            pass
        case ast.Call(func=ast.Attribute(value=container, attr=method)):
            if method not in vocabulary.MUTATING_METHODS:
                return None
        case _:
            return None
    while isinstance(container, ast.Subscript) and not isinstance(container.slice, ast.Slice):
        container = container.value
    return ast.unparse(container)
