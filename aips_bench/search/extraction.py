"""Find the policy in a model's reply."""

import ast
import re
import textwrap
import warnings

from aips_bench.errors import InputError
from aips_bench.policy.syntax import MAX_BYTES
from aips_bench.policy.vocabulary import ENTRY_POINT
from aips_bench.search.records import Reply

_THOUGHT = r"(?:think|thinking|thought|reasoning)"
_FENCE = re.compile(r"\s*(?:```+|~~~+)\s*[\w+-]*\s*|[^`#]*```+(?:python3?|py)\s*", re.IGNORECASE)
_ENTRY = re.compile(rf"^[ \t]*def\s+{ENTRY_POINT}\b", re.MULTILINE)
_FUNCTION = re.compile(r"^[ \t]*def\s+\w+\s*\(", re.MULTILINE)
_STATEMENT = re.compile(r"(?:def|import|class)\s|from\s+\S+\s+import\s|@\w|\w+\s*(?::[^=]+)?=[^=]")
_EXPLANATION = re.compile(r"^[ \t]*\{\{.*?(?:\}\}|\Z)", re.MULTILINE | re.DOTALL)


def extract_code(reply: Reply) -> str:
    """The last complete version of the policy, without prose or example calls.

    Raises InputError, worded for the model, if there is none.
    """
    if reply.finish in ("refusal", "content_filter", "rejected"):
        raise InputError(f"There is no policy ({reply.finish}): {reply.text[:200]}")
    blocks = _blocks(_answer(reply.text))
    if reply.finish == "length":
        blocks.pop()  # Code that stops early may still parse, as another policy than was meant.
    found = [index for index, block in enumerate(blocks) if _ENTRY.search(block)]
    found = found or [index for index, block in enumerate(blocks) if _FUNCTION.search(block)]
    if not found:
        if reply.finish == "length":
            raise InputError("The reply was cut off at the length limit. Write less.")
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
