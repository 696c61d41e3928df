"""Find a policy's OPT_PARAM annotations, and turn each annotated number into a parameter."""

import ast
import io
import json
import math
import re
import tokenize
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from aips_bench.errors import PolicyError, place

MAX_PARAMETERS = 10
"""For the search and the leaderboard, where rules compete, as in the paper."""
MAX_ANNOTATIONS = 40
"""For any file. It bounds the work of tuning."""
MAX_MAGNITUDE = 1e15
EXAMPLE = '# OPT_PARAM: {"initial": 1.0, "min": 0, "max": 5, "type": "float"}'

# A comment that only mentions OPT_PARAM in a sentence is not an annotation.
_PREFIX = re.compile(r"#\s*OPT_PARAM\s*(?::|=|(?=\{)|$)|OPT_PARAM\s*:?\s*(?=\{)", re.IGNORECASE)
_KEYS = ("initial", "min", "max", "type", "unit")


@dataclass(frozen=True)
class Parameter:
    """A tunable number as the policy declares it. `unit` is None where use decides."""

    name: str
    initial: float
    low: float
    high: float
    is_int: bool
    unit: str | None
    line: int

    def typed(self, value: float) -> float:
        """The value as the policy's code receives it."""
        return round(value) if self.is_int else float(value)


def placeholder(index: int) -> str:
    """The name that stands for a parameter in the tree. Policies cannot write such names."""
    return f"__parameter_{index}"


def extract_parameters(
    tree: ast.Module, source: str, origin: str
) -> tuple[tuple[Parameter, ...], tuple[str, ...]]:
    """Replace annotated numbers in `tree` by placeholders; return the parameters and warnings."""
    parameters: list[Parameter] = []
    warnings: list[str] = []
    assignments = _number_assignments(tree)
    for token in tokenize.generate_tokens(io.StringIO(source).readline):
        prefix = _PREFIX.search(token.string) if token.type == tokenize.COMMENT else None
        if prefix is None:
            continue
        line = token.start[0]
        where = place(origin, line)
        if line not in assignments:
            warnings.append(
                f"{where}: this OPT_PARAM is not on a line of the form `name = number`, so it is "
                "left untuned. Give the number a line of its own, and annotate that."
            )
            continue
        statement, name, number = assignments[line]
        for alias in [key for key, found in assignments.items() if found[0] is statement]:
            del assignments[alias]
        fields = _read_fields(token.string[prefix.end() :], origin, line)
        if fields.get("initial", number) != number:
            warnings.append(
                f'{where}: {name} is assigned {number:g} but "initial" is {fields["initial"]:g}; '
                f"{number:g} is used. Make the two equal."
            )
        label = _unused_label(name, {parameter.name for parameter in parameters})
        if label != name:
            warnings.append(
                f"{where}: {name} is annotated again, so this is a second parameter, {label}. "
                "Rename it, or remove one OPT_PARAM."
            )
        stand_in = ast.Name(placeholder(len(parameters)), ast.Load())
        statement.value = ast.copy_location(stand_in, statement)
        parameters.append(_parameter(label, number, fields, origin, line))
        require_at_most(MAX_ANNOTATIONS, parameters, origin, "a policy")
    return tuple(parameters), tuple(warnings)


def require_at_most(most: int, parameters: Sequence[Parameter], origin: str, subject: str) -> None:
    if len(parameters) > most:
        extra = parameters[most]
        cause = f"{extra.name} is parameter {most + 1}, and {subject} may have {most}"
        raise PolicyError(origin, extra.line, cause, "Remove an OPT_PARAM to keep its number fixed")


def _unused_label(name: str, taken: set[str]) -> str:
    labels = (name if count == 1 else f"{name}_{count}" for count in range(1, len(taken) + 2))
    return next(label for label in labels if label not in taken)


def _number_assignments(
    tree: ast.Module,
) -> dict[int, tuple[ast.Assign | ast.AnnAssign, str, float]]:
    """By line. A formatter may wrap the number in brackets over several lines."""
    found: dict[int, tuple[ast.Assign | ast.AnnAssign, str, float]] = {}
    shared: set[int] = set()
    for node in ast.walk(tree):
        if not isinstance(node, ast.Assign | ast.AnnAssign) or node.value is None:
            continue
        targets = node.targets if isinstance(node, ast.Assign) else [node.target]
        number = _literal_number(node.value)
        if number is not None and len(targets) == 1 and isinstance(targets[0], ast.Name):
            for line in range(node.lineno, (node.end_lineno or node.lineno) + 1):
                if line in found:
                    shared.add(line)
                found[line] = (node, targets[0].id, number)
    return {line: entry for line, entry in found.items() if line not in shared}


def _literal_number(node: ast.expr) -> float | None:
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return float(number) if abs(number) < 1e300 else math.inf
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=ast.Constant() as operand):
            size = _literal_number(operand)
            return -size if size is not None and isinstance(sign, ast.USub) else size
    return None


def _read_fields(text: str, origin: str, line: int) -> dict[str, Any]:
    def refuse(cause: str) -> PolicyError:
        return PolicyError(origin, line, f"the OPT_PARAM {cause}", f"Write it as {EXAMPLE}")

    fields = _parse_mapping(text.strip())
    if fields is None:
        raise refuse("cannot be read")
    if missing := [f'"{key}"' for key in ("min", "max") if key not in fields]:
        raise refuse(f"lacks bounds: it has no {' and no '.join(missing)}")
    for key, value in fields.items():
        if key not in _KEYS and key != "description":
            raise refuse(f"has the unknown key {key!r}; the keys are {', '.join(_KEYS)}")
        is_number = type(value) in (int, float) and abs(value) <= MAX_MAGNITUDE
        if key in ("initial", "min", "max") and not is_number:
            raise refuse(f"has {key}={value!r}, which is no number within ±{MAX_MAGNITUDE:g}")
    for key, choices in (("type", ("float", "int")), ("unit", ("items", "none"))):
        if key in fields and fields[key] not in choices:
            raise refuse(f"has {key}={fields[key]!r}, which is not {' or '.join(choices)}")
    return fields


def _parse_mapping(text: str) -> dict[str, Any] | None:
    """JSON or a Python literal, with any remark after it ignored."""
    body = text[: text.find("}") + 1]
    for parse in (json.loads, ast.literal_eval):
        try:
            fields = parse(body)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            continue
        if isinstance(fields, dict):
            return fields
    return None


def _parameter(
    name: str, start: float, fields: dict[str, Any], origin: str, line: int
) -> Parameter:
    low, high, is_int = fields["min"], fields["max"], fields.get("type") == "int"
    if low > high:
        cause = f"{name} has min={low:g} above max={high:g}"
        raise PolicyError(origin, line, cause, "Swap the bounds")
    if not low <= start <= high:
        cause = f"{name} starts at {start:g}, outside its bounds min={low:g} and max={high:g}"
        raise PolicyError(origin, line, cause, "Change the start or widen the bounds")
    if is_int:
        if not start.is_integer():
            cause = f'{name} has type "int" but starts at {start:g}'
            raise PolicyError(origin, line, cause, 'Start at a whole number, or use "float"')
        low, high = math.ceil(low), math.floor(high)
    return Parameter(name, start, float(low), float(high), is_int, fields.get("unit"), line)
