"""Find the policy in a model's reply, and fix the small mistakes that would cost a repair turn."""

import ast
import math
import re
import textwrap
import warnings
from collections.abc import Collection
from functools import partial

from aips_bench.errors import InputError
from aips_bench.policy.annotations import MAX_MAGNITUDE, MAX_PARAMETERS
from aips_bench.policy.syntax import MAX_BYTES
from aips_bench.policy.vocabulary import ARGUMENTS, ENTRY_POINT
from aips_bench.search.records import Reply
from aips_bench.search.rewriting import annotation, comments

_THOUGHT = r"(?:think|thinking|thought|reasoning)"
_FENCE = re.compile(r"\s*(?:```+|~~~+)\s*[\w+-]*\s*|[^`#]*```+(?:python3?|py)\s*", re.IGNORECASE)
_ENTRY = re.compile(rf"^[ \t]*def\s+{ENTRY_POINT}\b", re.MULTILINE)
_FUNCTION = re.compile(r"^[ \t]*def\s+\w+\s*\(", re.MULTILINE)
_STATEMENT = re.compile(r"(?:def|import|class)\s|from\s+\S+\s+import\s|@\w|\w+\s*(?::[^=]+)?=[^=]")
_EXPLANATION = re.compile(r"^[ \t]*\{\{.*?(?:\}\}|\Z)", re.MULTILINE | re.DOTALL)
_IMPORTS = {"math": "import math", "np": "import numpy as np", "statistics": "import statistics"}
_COMPLETE = re.compile(r"stop.*|eos.*|end.*|complete.*|tool_calls", re.IGNORECASE)
"""The finish reasons with which endpoints say that the model had ended its reply."""
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def extract_code(reply: Reply) -> str:
    """The last complete version of the policy, without prose or example calls.

    Raises InputError, worded for the model, if there is none.
    """
    if reply.finish in ("refusal", "content_filter", "rejected"):
        raise InputError(f"There is no policy ({reply.finish}): {reply.text[:200]}")
    blocks = _blocks(_answer(reply.text))
    if not (is_complete := _COMPLETE.fullmatch(reply.finish)):
        blocks.pop()  # Code that stops early may still parse, as another policy than was meant.
    found = [index for index, block in enumerate(blocks) if _ENTRY.search(block)]
    found = found or [index for index, block in enumerate(blocks) if _FUNCTION.search(block)]
    if not found:
        if reply.finish.lower() in ("length", "max_tokens", "model_length"):
            raise InputError("The reply was cut off at the length limit. Write less.")
        if not is_complete:
            raise InputError(f"The reply was broken off ({reply.finish}). Write it again.")
        what = "has no function" if reply.text.strip() else "is empty"
        raise InputError(f"The reply {what}. Write {ENTRY_POINT} in one Python code block.")
    versions = {index: _without_prose(blocks[index]) for index in found}
    # A later block may only recall the signature, or sketch a part.
    chosen = max(found, key=lambda i: (_is_whole(versions[i]), i))
    others = [block for index, block in enumerate(blocks) if index not in found and index % 2]
    code = _with_dependencies(versions[chosen], others)
    if len(code) > MAX_BYTES:
        raise InputError(f"The code is larger than the limit of {MAX_BYTES:,} bytes. Write less.")
    return code.strip("\n") + "\n"


def parsed(code: str) -> ast.Module | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(code) if len(code) <= MAX_BYTES else None
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def _answer(text: str) -> str:
    """Some servers put the opening tag of the reasoning into the prompt, so only its end shows."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")
    text = re.split(rf"</{_THOUGHT}>", text, flags=re.IGNORECASE)[-1]
    return re.split(rf"<{_THOUGHT}>", text, flags=re.IGNORECASE)[0]


def _blocks(text: str) -> list[str]:
    """The stretches between fences. Those at odd positions are inside them."""
    blocks: list[list[str]] = [[]]
    for line in text.split("\n"):
        if _FENCE.fullmatch(line.strip()):
            blocks.append([])
        elif len(blocks) % 2 == 0 and line.endswith("```"):
            blocks[-1].append(line.rstrip("`"))
            blocks.append([])
        else:
            blocks[-1].append(line)
    return [textwrap.dedent(_EXPLANATION.sub("", "\n".join(block))) for block in blocks]


def _without_prose(block: str) -> str:
    if parsed(block):
        return block
    kept, in_code, in_string = [], False, False
    for line in block.split("\n"):
        if line[:1].strip() and line[0] not in "#)]}" and not in_string:
            in_code = bool(_STATEMENT.match(line))
        if in_code:
            kept.append(line)
            in_string ^= (line.count('"""') + line.count("'''")) % 2 == 1
    code = "\n".join(kept)
    return code if parsed(code) else block


def _is_whole(code: str) -> bool:
    tree = parsed(code)
    return tree is not None and any(isinstance(node, ast.Return) for node in ast.walk(tree))


def _with_dependencies(code: str, other_blocks: list[str]) -> str:
    """Keep the functions, and the imports and constants that they use, from whichever block."""
    if (tree := parsed(code)) is None:
        return code
    statements = [(node, code) for node in tree.body]
    defined = {name for node in tree.body for name in _defines(node)}
    for block in reversed(other_blocks):
        for node in reversed((parsed(block) or ast.Module([], [])).body):
            if _defines(node) - defined:
                defined |= _defines(node)
                statements.insert(0, (node, block))
    functions = [node for node in tree.body if isinstance(node, ast.FunctionDef)]
    kept: list[ast.stmt] = [*([f for f in functions if f.name == ENTRY_POINT][-1:] or functions)]
    provided = {name for node in kept for name in _defines(node)}
    for user in kept:  # It grows as we go.
        wanted = _free_names(user) - provided
        kept += [node for node, _ in statements if _defines(node) & wanted and node not in kept]
        provided |= wanted
    pieces: dict[tuple[str, int], str] = {}  # Statements that share a line are one piece.
    for node, text in statements:
        if node in kept or (ast.get_docstring(tree) and node is tree.body[0]):
            first = min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))
            piece = "\n".join(text.split("\n")[first - 1 : node.end_lineno])
            pieces[text, first] = f"\n\n{piece}" if isinstance(node, ast.FunctionDef) else piece
    return "\n".join(pieces.values())


def _defines(node: ast.stmt) -> set[str]:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return {node.name}
    if isinstance(node, ast.Import | ast.ImportFrom):
        return {alias.asname or alias.name.partition(".")[0] for alias in node.names}
    return _names(node, ast.Store) if isinstance(node, ast.Assign | ast.AnnAssign) else set()


def _free_names(node: ast.stmt) -> set[str]:
    own = {each.arg for each in ast.walk(node) if isinstance(each, ast.arg)}
    return _names(node, ast.Load) - _names(node, ast.Store) - own


def _names(node: ast.stmt, context: type) -> set[str]:
    return {n.id for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, context)}


def autofix(source: str, by_name: Collection[str] = ()) -> tuple[str, tuple[str, ...]]:
    """The fixed source, and what was done to it. `by_name` has the further inputs on offer.

    No fix changes what the code computes at the numbers that the model wrote.
    """
    done = []
    for step, description in (
        (_name_function, "named the function"),
        (partial(_move_arguments, by_name=by_name), "moved extra arguments into the body"),
        (partial(_add_inputs, by_name=by_name), "asked for an input that the code uses"),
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


def _move_arguments(source: str, tree: ast.Module, by_name: Collection[str]) -> str:
    """An extra argument needs a value: its default, or one that the body assigns at once.

    An input stays an argument, and loses any default.
    """
    entry = _entry(tree)
    if entry is None or len(entry.args.args) <= 2 or entry.body[0].lineno == entry.lineno:
        return source
    names = [argument.arg for argument in entry.args.args]
    defaults = dict(zip(reversed(names), reversed(entry.args.defaults), strict=False))
    assigned = {found[0] for node in entry.body if (found := _assigned_number(node))}
    inputs = [name for name in names[2:] if name in by_name]
    extras = [name for name in names[2:] if name not in by_name]
    if tuple(names[:2]) != ARGUMENTS or not set(extras) <= defaults.keys() | assigned:
        return source
    if not extras and not defaults:
        return source
    lines, comment_at, first = source.split("\n"), comments(source), entry.body[0]
    indent = lines[first.lineno - 1][: first.col_offset]
    moved = [
        f"{indent}{name} = {ast.unparse(defaults[name])}"
        f"  {comment_at.get(defaults[name].lineno, (0, ''))[1]}".rstrip()
        for name in extras
        if name not in assigned
    ]
    header = f"def {ENTRY_POINT}({', '.join([*ARGUMENTS, *inputs])}):"
    lines[entry.lineno - 1 : first.lineno - 1] = [header, *moved]
    return "\n".join(lines)


def _add_inputs(source: str, tree: ast.Module, by_name: Collection[str]) -> str:
    entry = _entry(tree)
    if entry is None or len(entry.args.args) < len(ARGUMENTS):
        return source
    unbound = _free_names(entry).difference(*map(_defines, tree.body))
    added = "".join(f", {name}" for name in by_name if name in unbound)
    lines, last = source.split("\n"), entry.args.args[-1]
    row, column = (last.end_lineno or last.lineno) - 1, last.end_col_offset
    line = lines[row].encode()
    lines[row] = line[:column].decode() + added + line[column:].decode()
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
