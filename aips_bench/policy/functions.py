"""Turn a function from a script or a notebook into the text of a policy file. Nothing is run."""

import __future__

import ast
import dis
import inspect
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType

from aips_bench.errors import PolicyError
from aips_bench.policy import syntax, vocabulary

_NO_SOURCE = (
    "Define it with `def` in a file or a notebook cell, or pass its text to `parse_policy`. "
    "`evaluate_agent` scores a callable without its source"
)


def policy_source(function: FunctionType) -> str:
    """The function under the entry point's name, then the helpers and imports that it uses.

    It comes first, so that line 1 in a message is the line of its `def`.
    """
    origin, parts, imports = function.__name__, [], set()
    meanings: dict[str, object] = {vocabulary.ENTRY_POINT: function}
    pending = [(vocabulary.ENTRY_POINT, function)]
    for new_name, each in pending:
        text = _definition(each)
        parts.append(re.sub(r"(?m)^def\s+\w+", f"def {new_name}", text, count=1))
        for name, value in _outside_values(each, text).items():
            if name in meanings:
                if meanings[name] is not value:
                    cause = f"the name {name} would stand for two things"
                    raise PolicyError(origin, None, cause, "Rename one of them")
            elif statement := _import_of(name, value):
                imports.add(statement)
            elif isinstance(value, FunctionType) and value.__globals__ is function.__globals__:
                pending.append((name, value))
            else:
                raise _outside_variable(each, name, value)
            meanings[name] = value
    return "\n\n".join([*parts, *(["".join(sorted(imports))] if imports else [])])


def _definition(function: FunctionType) -> str:
    code, origin = function.__code__, function.__name__
    if code.co_name == "<lambda>":
        raise PolicyError(origin, None, "a lambda has no source of its own", _NO_SOURCE)
    try:
        # Given the function, inspect would follow `__wrapped__` to one that does something else.
        lines, _ = inspect.getsourcelines(code)
    except (OSError, SyntaxError):
        raise PolicyError(origin, None, "its source cannot be found", _NO_SOURCE) from None
    indent = lines[0].removesuffix(lines[0].lstrip())
    text = "".join(line.removeprefix(indent) for line in lines).rstrip() + "\n"
    if not _is_source_of(code, text):
        cause = "its file has changed since the function was defined"
        raise PolicyError(origin, None, cause, "Reload the module, or pass the file's path")
    return text


def _is_source_of(code: CodeType, text: str) -> bool:
    """Python reads a source from the file as it is now, which may hold another rule."""
    flags = code.co_flags & __future__.annotations.compiler_flag
    try:
        module = compile(text, "policy", "exec", flags, dont_inherit=True)
    except SyntaxError:
        return "nonlocal" in text  # It does not compile alone, and is refused later.
    if re.search(r"(?m)^\s+assert\b", text):  # pytest rewrites these.
        return True
    return any(_outline(each) == _outline(code) for each in _code_objects(module))


def _outline(code: CodeType) -> tuple[set[str], list[object]]:
    """Its names, numbers and operators, which do not depend on the code around it."""
    codes = list(_code_objects(code))
    names = {x for each in codes for x in (*each.co_names, *each.co_varnames, *each.co_freevars)}
    return names | {code.co_name}, [
        step.argval
        for each in codes
        for step in dis.get_instructions(each)
        if step.opname in ("BINARY_OP", "COMPARE_OP", "LOAD_GLOBAL", "LOAD_DEREF")
        or (step.opname.startswith("LOAD_") and isinstance(step.argval, int | float))
    ]


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_objects(constant)


def _outside_values(function: FunctionType, text: str) -> dict[str, object]:
    """What it reads from around its definition. Builtins are not among them."""
    tree = syntax.parse(text, function.__name__)
    syntax.strip_type_hints(tree)
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            node.decorator_list = []  # The check of the policy refuses these more clearly.
    around = dict(function.__globals__)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # It has no value yet.
            around[name] = cell.cell_contents
    return {
        step.argval: around[step.argval]
        for code in _code_objects(compile(tree, "policy", "exec", dont_inherit=True))
        for step in dis.get_instructions(code)
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in around
    }


def _import_of(name: str, value: object) -> str | None:
    def alias(real: str) -> str:
        return f"{real}\n" if real == name else f"{real} as {name}\n"

    if isinstance(value, ModuleType):
        return f"import {alias(value.__name__)}"
    for module, members in vocabulary.MODULES.items():
        known = vars(sys.modules[module]) if module in sys.modules else {}
        for member in sorted(members & known.keys(), key=lambda each: (each != name, each)):
            if known[member] is value:
                return f"from {module} import {alias(member)}"
    return None


def _outside_variable(function: FunctionType, name: str, value: object) -> PolicyError:
    cause = f"it reads {name} from outside the function, and a policy must stand alone"
    fix = f"Assign {name} inside the function, with an OPT_PARAM annotation if it is to be tuned"
    if not isinstance(value, int | float | list | tuple | dict):
        fix = f"Define {name} inside the function, or score the method with `evaluate_agent`"
    return PolicyError(function.__name__, None, cause, fix)
