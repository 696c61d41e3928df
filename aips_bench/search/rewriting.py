"""Edit the parameters in a policy's source, and leave the rest as its author wrote it."""

import ast
import io
import json
import math
import re
import tokenize
from collections.abc import Mapping, Sequence

from aips_bench.policy.annotations import Parameter, placeholder
from aips_bench.policy.loading import Policy


def annotation(value: float, low: float, high: float, is_int: bool, unit: str | None = None) -> str:
    """The bounds widen to take in the value, which a fitted range may have put outside them.

    >>> annotation(130.5, 0, 100, False)
    '# OPT_PARAM: {"initial": 130.5, "min": 0, "max": 261, "type": "float"}'
    """
    if value < low:
        low = 0 if value >= 0 else math.floor(2 * value)
    if value > high:
        high = 0 if value <= 0 else math.ceil(2 * value)
    low, high = (int(bound) if bound == int(bound) else bound for bound in (low, high))
    fields = {"initial": value, "min": low, "max": high, "type": "int" if is_int else "float"}
    return f"# OPT_PARAM: {json.dumps(fields | ({'unit': unit} if unit else {}))}"


def comments(source: str) -> dict[int, tuple[int, str]]:
    """The column and the text of each comment, by line."""
    tokens = tokenize.generate_tokens(io.StringIO(source).readline)
    return {t.start[0]: (t.start[1], t.string) for t in tokens if t.type == tokenize.COMMENT}


def with_values(
    policy: Policy, values: Sequence[float], fixed: Mapping[int, str | None] | None = None
) -> str:
    """The source with these initial values, and free of the mistakes that `check` warns of.

    `fixed` takes parameters out, by position: each becomes that expression, or with None goes.
    """
    fixed = fixed or {}
    lines = policy.source.split("\n")
    for number, (column, text) in comments(policy.source).items():
        if "OPT_PARAM" in text.upper():
            lines[number - 1] = lines[number - 1][:column].rstrip()
    declarations = {
        node.value.id: node
        for node in ast.walk(policy.tree)
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Name)
    }
    for index, parameter in reversed(list(enumerate(policy.parameters))):
        node = declarations[placeholder(index)]
        name, last = ast.unparse(node.targets[0]), node.end_lineno or node.lineno
        before = lines[node.lineno - 1].encode()[: node.col_offset].decode()
        after = lines[last - 1].encode()[node.end_col_offset :].decode().partition("#")[0].rstrip()
        if index not in fixed:
            code, comment = _declaration(name, parameter, values[index], policy.source)
            new = [f"{before}{code}{after}  {comment}"]
        elif fixed[index] is not None:
            new = [f"{before}{name} = {fixed[index]}{after}"]
        else:
            new = [f"{before}pass{after}"] if (before + after).strip() else []
        lines[node.lineno - 1 : last] = new
    return "\n".join(lines)


def _declaration(name: str, parameter: Parameter, value: float, source: str) -> tuple[str, str]:
    value = parameter.typed(value)
    comment = annotation(value, parameter.low, parameter.high, parameter.is_int, parameter.unit)
    if name == parameter.name:
        return f"{name} = {value!r}", comment
    label = parameter.name  # The name is annotated twice, so the second number gets its own.
    while re.search(rf"\b{re.escape(label)}\b", source):
        label += "_"
    return f"{label} = {value!r}; {name} = {label}", comment
