"""Refuse, before anything runs, every construct that is not known to be pure."""

import ast
import builtins
from collections.abc import Collection

from aips_bench.errors import PolicyError
from aips_bench.policy import syntax, vocabulary
from aips_bench.policy.inputs import BY_NAME, POSITIONAL, Input
from aips_bench.policy.statelessness import check_stateless
from aips_bench.policy.syntax import COMPREHENSIONS, Function, local_names, target_names

_PLAIN_NODES = (
    *(ast.Assign, ast.AugAssign, ast.Expr, ast.Return, ast.Pass, ast.Assert),
    *(ast.If, ast.For, ast.While, ast.Break, ast.Continue, ast.comprehension),
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.NamedExpr),
    *(ast.List, ast.Tuple, ast.Dict, ast.Subscript, ast.Slice, ast.Starred),
    *(ast.operator, ast.unaryop, ast.boolop, ast.cmpop, ast.expr_context),
)
_TOP_LEVEL_NODES = (ast.FunctionDef, ast.Assign, ast.Import, ast.ImportFrom, ast.Pass)
_ADVICE: dict[type[ast.AST], tuple[str, str]] = {
    ast.Try: ("`try`", "Test the condition with `if`"),
    ast.ClassDef: ("a class", "Use plain functions"),
    ast.Match: ("`match`", "Use `if` and `elif`"),
    ast.Delete: ("`del`", "Take a slice"),
    ast.Set: ("a set", "Use a list"),
    ast.SetComp: ("a set", "Use a list"),
    ast.Global: ("`global`", "Remove it: a constant can be read without it"),
    ast.Nonlocal: ("`nonlocal`", "Let the helper function return the value"),
    ast.Yield: ("`yield`", "Return a list"),
    ast.JoinedStr: ("an f-string", "Remove it"),
}
_SIGNATURE = f"def {vocabulary.ENTRY_POINT}({', '.join(vocabulary.ARGUMENTS)})"


def check_allowed(tree: ast.Module, origin: str, placeholders: Collection[str]) -> None:
    # First, since state is kept with `hasattr`, `try` and the like, and removing those is no cure.
    check_stateless(tree, origin)
    checker = _Checker(tree, origin, placeholders)
    for statement in tree.body:
        checker.visit(statement)
        if not isinstance(statement, _TOP_LEVEL_NODES):
            cause = "only imports, constants and functions may stand outside a function"
            raise PolicyError(origin, statement.lineno, cause, "Move this into one, or remove it")
    requested_inputs(tree, origin)


def requested_inputs(tree: ast.Module, origin: str) -> tuple[Input, ...]:
    """The inputs that the policy takes, in its order. Refuses a wrong signature."""
    functions = [node for node in tree.body if isinstance(node, ast.FunctionDef)]
    entries = [function for function in functions if function.name == vocabulary.ENTRY_POINT]
    if not entries:
        line = functions[-1].lineno if functions else 1
        cause = f"there is no function named {vocabulary.ENTRY_POINT}"
        raise PolicyError(origin, line, cause, f"Define it as `{_SIGNATURE}`")
    if len(entries) > 1:
        cause = f"{vocabulary.ENTRY_POINT} is defined twice"
        raise PolicyError(origin, entries[1].lineno, cause, "Keep one policy in a file")
    arguments = entries[0].args
    names = [argument.arg for argument in (*arguments.posonlyargs, *arguments.args)]
    extras = arguments.vararg or arguments.kwarg or arguments.kwonlyargs or arguments.defaults
    # Any names will do, unless they show that stock and the pipeline are swapped.
    if extras or len(names) < len(POSITIONAL) or "pipe" in names[0] or "on_hand" in names[1]:
        cause = f"wrong signature: {vocabulary.ENTRY_POINT}({ast.unparse(arguments)})"
        fix = f"Write `{_SIGNATURE}`, and assign parameters in its body"
        raise PolicyError(origin, entries[0].lineno, cause, fix)
    if early := [name for name in names[: len(POSITIONAL)] if name in BY_NAME]:
        cause = f"wrong signature: {early[0]} stands where stock or the pipeline is passed"
        raise PolicyError(origin, entries[0].lineno, cause, "Put it after those two")
    later = names[len(POSITIONAL) :]
    if unknown := [name for name in later if name not in BY_NAME or later.count(name) > 1]:
        cause = f"wrong signature: the argument {unknown[0]} is not an input that can be asked for"
        fix = (
            f"After the first two, choose from {', '.join(BY_NAME)}. Assign parameters in the body"
        )
        raise PolicyError(origin, entries[0].lineno, cause, fix)
    return (*POSITIONAL, *(BY_NAME[name] for name in later))


class _Checker(ast.NodeVisitor):
    def __init__(self, tree: ast.Module, origin: str, placeholders: Collection[str]) -> None:
        self.origin = origin
        self.placeholders = placeholders
        self.scopes = [local_names(tree)]
        self.line = 1
        self.modules = syntax.imported_modules(tree)

    def refuse(self, cause: str, fix: str) -> PolicyError:
        return PolicyError(self.origin, self.line, cause, fix)

    def visit(self, node: ast.AST) -> None:
        self.line = getattr(node, "lineno", self.line)
        if isinstance(node, Function):
            self._function(node)
        elif isinstance(node, COMPREHENSIONS):
            self.scopes.append(target_names(node.generators))
            super().generic_visit(node)
            self.scopes.pop()
        else:
            super().visit(node)

    def generic_visit(self, node: ast.AST) -> None:
        if not isinstance(node, _PLAIN_NODES):
            unknown = (f"`{ast.unparse(node).split()[0]}`", "Remove it")
            what, fix = _ADVICE.get(type(node)) or unknown
            raise self.refuse(f"{what} is not allowed in a policy", fix)
        super().generic_visit(node)

    def _function(self, node: Function) -> None:
        if isinstance(node, ast.FunctionDef):
            self._check_new_name(node.name)
            if node.decorator_list:
                raise self.refuse("decorators are not allowed", "Remove it: we compile policies")
        for default in syntax.defaults(node):
            self.visit(default)
        self.scopes.append(local_names(node))
        for name in sorted(self.scopes[-1]):
            self._check_not_reserved(name)
        for child in node.body if isinstance(node.body, list) else [node.body]:
            self.visit(child)
        self.scopes.pop()

    def _check_not_reserved(self, name: str) -> None:
        if name.startswith("__"):
            raise self.refuse(f"the name {name} is not allowed", "Use no leading `__`")

    def _check_new_name(self, name: str) -> None:
        self._check_not_reserved(name)
        if name in self.modules:
            raise self.refuse(f"{name} is the name of an imported module", "Choose another name")

    def visit_Constant(self, node: ast.Constant) -> None:
        if not isinstance(node.value, int | float | str | None):
            raise self.refuse(f"the constant {node.value!r} is not allowed", "Use a real number")

    def visit_Raise(self, node: ast.Raise) -> None:
        raised = node.exc.func if isinstance(node.exc, ast.Call) else node.exc
        if not (isinstance(raised, ast.Name) and raised.id in vocabulary.EXCEPTIONS):
            choices = ", ".join(sorted(vocabulary.EXCEPTIONS))
            raise self.refuse("this `raise` is not allowed", f"Raise one of {choices}")
        for child in ast.iter_child_nodes(node):
            self.visit(child)

    def visit_Import(self, node: ast.Import) -> None:
        for alias in node.names:
            self._check_module(alias.name)
            self._check_not_reserved(alias.asname or alias.name)
            if self.modules[alias.asname or alias.name] != alias.name:
                raise self.refuse(f"{alias.asname} names two modules", "Choose another name")

    def visit_ImportFrom(self, node: ast.ImportFrom) -> None:
        module = "." * node.level + (node.module or "")
        self._check_module(module)
        for alias in node.names:
            if alias.name == "*":
                raise self.refuse("`import *` is not allowed", "Name the functions you need")
            self._check_member(module, alias.name)
            self._check_new_name(alias.asname or alias.name)

    def _check_repeatable(self, name: str) -> None:
        if any(f"{name}.".startswith(f"{module}.") for module in vocabulary.UNREPEATABLE_MODULES):
            cause = f"{name} brings in randomness or a clock, and a policy must be deterministic"
            raise self.refuse(cause, "Compute the order from stock and pipeline alone")

    def _check_module(self, name: str) -> None:
        self._check_repeatable(name)
        if name not in vocabulary.MODULES:
            fix = f"Use only {', '.join(vocabulary.MODULES)}"
            raise self.refuse(f"the import of {name} is not allowed", fix)

    def _check_member(self, module: str, member: str) -> None:
        self._check_repeatable(f"{module}.{member}")
        if member not in vocabulary.MODULES[module]:
            cause = f"{module}.{member} is not among the pure functions that a policy may use"
            raise self.refuse(cause, "Write it with simpler functions")

    def visit_Name(self, node: ast.Name) -> None:
        name = node.id
        if isinstance(node.ctx, ast.Store):
            self._check_new_name(name)
        elif name in self.modules:
            raise self.refuse(f"the module {name} is used as a value", f"Write {name}.function")
        elif not self._is_defined(name):
            self._check_repeatable(name)
            if hasattr(builtins, name):
                fix = f"Use only {', '.join(sorted(vocabulary.BUILTINS))}"
                raise self.refuse(f"the builtin {name} is not allowed", fix)
            raise self.refuse(f"the name {name} is not defined", "Assign or import it first")

    def _is_defined(self, name: str) -> bool:
        known = (*self.scopes, vocabulary.BUILTINS, vocabulary.EXCEPTIONS, self.placeholders)
        return any(name in names for names in known)

    def visit_Call(self, node: ast.Call) -> None:
        if isinstance(node.func, ast.Attribute):
            self._attribute(node.func, vocabulary.METHODS)
        else:
            self.visit(node.func)
        for child in (*node.args, *node.keywords):
            self.visit(child)

    def visit_keyword(self, node: ast.keyword) -> None:
        # numpy leaves what `where=` skips uninitialised, which would not be deterministic.
        if node.arg in (None, "where"):
            raise self.refuse(f"the argument {ast.unparse(node)} is not allowed", "Remove it")
        self.visit(node.value)

    def visit_Attribute(self, node: ast.Attribute) -> None:
        self._attribute(node, vocabulary.PROPERTIES)

    def _attribute(self, node: ast.Attribute, allowed: frozenset[str]) -> None:
        text = ast.unparse(node)
        if isinstance(node.ctx, ast.Store):
            raise self.refuse(f"the attribute {text} cannot be assigned", "Use a local variable")
        root, _, member = text.partition(".")
        if root in self.modules and all(map(str.isidentifier, member.split("."))):
            self._check_member(self.modules[root], member)
            return
        self.visit(node.value)
        if node.attr not in allowed:
            fix = f"The methods that a policy may call are {', '.join(sorted(vocabulary.METHODS))}"
            raise self.refuse(f"the attribute .{node.attr} is not allowed", fix)
