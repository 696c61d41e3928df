"""Fix the small mistakes that models make, which would otherwise cost a repair turn.

No fix changes what the code computes at the numbers that the model wrote.
"""

import ast
import math
import re

from aips_bench.policy.annotations import MAX_MAGNITUDE, MAX_PARAMETERS
from aips_bench.policy.vocabulary import ARGUMENTS, ENTRY_POINT
from aips_bench.search.extraction import parsed
from aips_bench.search.rewriting import annotation, comments

_IMPORTS = {"math": "import math", "np": "import numpy as np", "statistics": "import statistics"}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def autofix(source: str) -> tuple[str, tuple[str, ...]]:
    """The fixed source, and what was done to it."""
    done = []
    for step, description in (
        (_name_function, "named the function"),
        (_move_arguments, "moved extra arguments into the body"),
        (_add_imports, "added an import"),
        (_complete_annotations, "completed annotations"),
    ):
        if (tree := parsed(source)) is None:
            break
        if (fixed := step(source, tree)) != source and parsed(fixed):
            source = fixed
            done.append(description)
    return source, tuple(done)


def _entry(tree: ast.Module) -> ast.FunctionDef | None:
    functions = (node for node in tree.body if isinstance(node, ast.FunctionDef))
    return next((node for node in functions if node.name == ENTRY_POINT), None)


def _name_function(source: str, tree: ast.Module) -> str:
    fitting = [
        node.name
        for node in tree.body
        if isinstance(node, ast.FunctionDef)
        and tuple(argument.arg for argument in node.args.args[:2]) == ARGUMENTS
    ]
    if _entry(tree) or not fitting:
        return source
    return re.sub(rf"\bdef\s+{fitting[-1]}\b", f"def {ENTRY_POINT}", source)


def _move_arguments(source: str, tree: ast.Module) -> str:
    """An extra argument needs a value: its default, or one that the body assigns at once."""
    entry = _entry(tree)
    if entry is None or len(entry.args.args) <= 2 or entry.body[0].lineno == entry.lineno:
        return source
    names = [argument.arg for argument in entry.args.args]
    defaults = dict(zip(reversed(names), reversed(entry.args.defaults), strict=False))
    assigned = {found[0] for node in entry.body if (found := _assigned_number(node))}
    if tuple(names[:2]) != ARGUMENTS or not set(names[2:]) <= defaults.keys() | assigned:
        return source
    lines, comment_at, first = source.split("\n"), comments(source), entry.body[0]
    indent = lines[first.lineno - 1][: first.col_offset]
    moved = [
        f"{indent}{name} = {ast.unparse(defaults[name])}"
        f"  {comment_at.get(defaults[name].lineno, (0, ''))[1]}".rstrip()
        for name in names[2:]
        if name not in assigned
    ]
    header = f"def {ENTRY_POINT}({', '.join(ARGUMENTS)}):"
    lines[entry.lineno - 1 : first.lineno - 1] = [header, *moved]
    return "\n".join(lines)


def _add_imports(source: str, tree: ast.Module) -> str:
    nodes = list(ast.walk(tree))
    used = {ast.unparse(node.value) for node in nodes if isinstance(node, ast.Attribute)}
    used -= {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
    missing = [line for name, line in _IMPORTS.items() if name in used]
    return "\n".join([*missing, "", "", source]) if missing else source


def _assigned_number(node: ast.AST) -> tuple[str, float] | None:
    match node:
        case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value) if value:
            text = ast.unparse(value)
            if re.fullmatch(_NUMBER, text) and abs(float(text)) < MAX_MAGNITUDE / 10:
                return name, int(text) if text.lstrip("+-").isdigit() else float(text)
    return None


def _complete_annotations(source: str, tree: ast.Module) -> str:
    """Give every OPT_PARAM annotation bounds around its number, and annotate other constants."""
    lines, comment_at, entry = source.split("\n"), comments(source), _entry(tree)
    annotations = {
        line: text for line, (_, text) in comment_at.items() if "OPT_PARAM" in text.upper()
    }
    stores = [n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and type(n.ctx) is ast.Store]
    outermost = [*tree.body, *(entry.body if entry else [])]
    room = MAX_PARAMETERS - len(annotations)
    for node in ast.walk(tree):
        found = _assigned_number(node)
        if not found or not isinstance(node, ast.stmt) or node.lineno != node.end_lineno:
            continue
        (name, value), line = found, node.lineno
        text = annotations.get(line)
        if text is None and line - 1 in annotations and lines[line - 2].lstrip().startswith("#"):
            text, lines[line - 2] = annotations[line - 1], ""
        if text is None:
            # A name that is assigned again is a running total or a counter.
            if room <= 0 or node not in outermost or stores.count(name) > 1:
                continue
            text, room = "", room - 1
        code = lines[line - 1][: comment_at[line][0]] if line in comment_at else lines[line - 1]
        whole = _completed(text, value, _counts(name, tree))
        if _fields(whole) != _fields(text) or line not in annotations or not _is_sound(text):
            lines[line - 1] = f"{code.rstrip()}  {whole}"
    return "\n".join(lines)


def _fields(text: str) -> dict[str, float]:
    pairs = re.findall(rf"\b(initial|min|max)[\"']?\s*[:=]\s*({_NUMBER})", text)
    return {key: float(number) for key, number in pairs if abs(float(number)) <= MAX_MAGNITUDE}


def _is_sound(text: str) -> bool:
    number = rf'"(?:initial|min|max)": {_NUMBER}'
    word = r'"type": "(?:float|int)"|"unit": "(?:items|none)"'
    return bool(re.match(rf"# OPT_PARAM: \{{(?:(?:{number}|{word})(?:, |(?=\}})))+\}}", text))


def _counts(name: str, tree: ast.Module) -> bool:
    """Whether the name stands in an index or a `range`, where only an int will do."""
    places = [node.slice for node in ast.walk(tree) if isinstance(node, ast.Subscript)]
    calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    places += [call for call in calls if ast.unparse(call.func) == "range"]
    return any(isinstance(n, ast.Name) and n.id == name for p in places for n in ast.walk(p))


def _completed(text: str, value: float, counts: bool) -> str:
    reach = 1 if 0 < abs(value) < 1 else math.ceil(3 * abs(value)) or 1
    fields = _fields(text)
    low, high = sorted((fields.get("min", -reach * (value < 0)), fields.get("max", reach)))
    is_int = value == int(value) and (counts or bool(re.search(r"type\W+int", text)))
    unit = re.search(r"unit\W+(items|none)", text)
    return annotation(int(value) if is_int else float(value), low, high, is_int, unit and unit[1])
