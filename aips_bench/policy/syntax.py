"""Parse a policy within limits, and drop the parts that never run."""

import ast
import warnings
from collections.abc import Iterator

from aips_bench.errors import PolicyError
from aips_bench.policy.vocabulary import TYPE_HINT_MODULES

MAX_BYTES = 65_536
MAX_NESTING = 80

Function = ast.FunctionDef | ast.Lambda
COMPREHENSIONS = (ast.ListComp, ast.DictComp, ast.GeneratorExp)


def parse(source: str, origin: str) -> ast.Module:
    too_deep = f"the code is nested more than {MAX_NESTING} levels deep"
    flatten = "Split long expressions into named steps"
    if len(source.encode(errors="replace")) > MAX_BYTES:
        cause = f"the policy is larger than the limit of {MAX_BYTES:,} bytes"
        raise PolicyError(origin, None, cause, "Shorten it")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
            if (line := _line_nested_too_deep(tree)) is not None:
                raise PolicyError(origin, line, too_deep, flatten)
            # Finds what the parser lets through, such as a stray `break`. Nothing runs.
            compile(source, "policy", "exec", dont_inherit=True)
    except SyntaxError as error:
        if "too many" in error.msg:
            raise PolicyError(origin, error.lineno, too_deep, flatten) from None
        cause = f"syntax error: {error.msg}"
        raise PolicyError(origin, error.lineno, cause, "Make it valid Python") from None
    except (RecursionError, MemoryError):
        raise PolicyError(origin, None, too_deep, flatten) from None
    except ValueError as error:
        raise PolicyError(origin, None, str(error), "Save the policy as UTF-8 text") from None
    tree.body = [statement for statement in tree.body if not _is_main_block(statement)]
    return tree


def _line_nested_too_deep(tree: ast.Module) -> int | None:
    pending: list[tuple[ast.AST, int, int]] = [(tree, 0, 1)]
    while pending:
        node, depth, line = pending.pop()
        line = getattr(node, "lineno", line)
        if depth > MAX_NESTING:
            return line
        pending.extend((child, depth + 1, line) for child in ast.iter_child_nodes(node))
    return None


def _is_main_block(node: ast.stmt) -> bool:
    if not isinstance(node, ast.If) or node.orelse:
        return False
    return ast.unparse(node.test) == "__name__ == '__main__'"


class _Stripper(ast.NodeTransformer):
    def visit_arg(self, node: ast.arg) -> ast.arg:
        node.annotation = None
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        plain = ast.Assign([node.target], node.value) if node.value else ast.Pass()
        return ast.copy_location(self.generic_visit(plain), node)

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return self._drop(node, isinstance(node.value, ast.Constant))

    def visit_Import(self, node: ast.Import) -> ast.AST:
        node.names = [alias for alias in node.names if alias.name not in TYPE_HINT_MODULES]
        return self._drop(node, not node.names)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST:
        return self._drop(node, node.module in TYPE_HINT_MODULES)

    def _drop(self, node: ast.stmt, unused: bool) -> ast.AST:
        return ast.copy_location(ast.Pass(), node) if unused else self.generic_visit(node)


def strip_type_hints(tree: ast.Module) -> None:
    """Type hints are expressions that Python would run, so they go, with docstrings."""
    _Stripper().visit(tree)


def own_nodes(scope: ast.Module | Function) -> Iterator[ast.AST]:
    """The nodes of a scope's body, without the insides of nested functions."""
    pending: list[ast.AST] = [scope.body] if isinstance(scope, ast.Lambda) else [*scope.body]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, ast.comprehension):
            pending.extend([node.iter, *node.ifs])
        elif not isinstance(node, Function):
            pending.extend(ast.iter_child_nodes(node))


def local_names(scope: ast.Module | Function) -> frozenset[str]:
    """The names that Python treats as belonging to this scope."""
    arguments = () if isinstance(scope, ast.Module) else ast.iter_child_nodes(scope.args)
    names = {node.arg for node in arguments if isinstance(node, ast.arg)}
    for node in own_nodes(scope):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.add(node.id)
        elif isinstance(node, ast.FunctionDef):
            names.add(node.name)
        elif isinstance(node, ast.alias):
            names.add(node.asname or node.name.partition(".")[0])
    return frozenset(names)


def defaults(function: Function) -> list[ast.expr]:
    return [*function.args.defaults, *filter(None, function.args.kw_defaults)]


def imported_modules(tree: ast.Module) -> dict[str, str]:
    """By the name that the code uses for each."""
    imports = (node for node in ast.walk(tree) if isinstance(node, ast.Import))
    return {alias.asname or alias.name: alias.name for node in imports for alias in node.names}


def target_names(generators: list[ast.comprehension]) -> frozenset[str]:
    targets = (node for generator in generators for node in ast.walk(generator.target))
    return frozenset(node.id for node in targets if isinstance(node, ast.Name))
