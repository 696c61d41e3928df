"""A validated policy class, from a file, a bundled name, a function or source text."""

import ast
import difflib
import hashlib
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from types import FunctionType
from typing import Any

from aips_bench.errors import InputError, PolicyError
from aips_bench.files import data_folder, read_text
from aips_bench.policy import syntax
from aips_bench.policy.allowlist import check_allowed, requested_inputs
from aips_bench.policy.annotations import (
    MAX_PARAMETERS,
    Parameter,
    extract_parameters,
    placeholder,
    require_at_most,
)
from aips_bench.policy.functions import policy_source
from aips_bench.policy.inputs import POSITIONAL, Input, InputShape


@dataclass(frozen=True)
class Policy:
    """A policy class that has passed validation. Make one with `load_policy` or `parse_policy`."""

    name: str
    origin: str
    source: str = field(repr=False)
    description: str = field(repr=False)
    parameters: tuple[Parameter, ...]
    warnings: tuple[str, ...]
    tree: ast.Module = field(repr=False, compare=False)
    """The code that runs, with a placeholder for each parameter."""

    @property
    def initial_values(self) -> tuple[float, ...]:
        return tuple(parameter.initial for parameter in self.parameters)

    @cached_property
    def inputs(self) -> tuple[Input, ...]:
        """Those that it takes, in its order."""
        return requested_inputs(self.tree, self.origin) if self.tree.body else POSITIONAL

    def require_inputs(self, shape: InputShape, advice: str = "Give it such a system") -> None:
        if missing := next((each for each in self.inputs if each not in shape.offered), None):
            cause = f"it asks for {missing.name}, which is offered only {missing.offered}"
            raise PolicyError(self.origin, None, cause, advice)

    def require_few_parameters(self) -> None:
        subject = "a policy in a search or on the leaderboard"
        require_at_most(MAX_PARAMETERS, self.parameters, self.origin, subject)

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.source.encode()).hexdigest()

    def named(self, values: Sequence[float]) -> dict[str, float]:
        return {p.name: p.typed(value) for p, value in zip(self.parameters, values, strict=True)}

    def __reduce__(self) -> tuple[Any, ...]:
        # Whoever receives a policy validates it again, under their own Python.
        return parse_policy, (self.source, self.name, self.origin)


PolicyLike = Policy | str | os.PathLike[str] | Callable[..., Any]


def parse_policy(source: str, name: str = "policy", origin: str | None = None) -> Policy:
    """Validate source text, without running any of it. `origin` names it in messages."""
    origin = origin or name
    source = source.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    tree = syntax.parse(source, origin)
    description = ast.get_docstring(tree) or ""
    parameters, warnings = extract_parameters(tree, source, origin)
    syntax.strip_type_hints(tree)
    check_allowed(tree, origin, [placeholder(index) for index in range(len(parameters))])
    return Policy(name, origin, source, description, parameters, warnings, tree)


def bundled_policies() -> dict[str, Path]:
    paths = sorted(data_folder("policies").glob("*.py"))
    return {path.stem.replace("_", "-"): path for path in paths}


def load_policy(policy: PolicyLike) -> Policy:
    """Load a bundled policy by its name, a file by its path, or a function by its source.

    >>> [parameter.name for parameter in load_policy("capped").parameters]
    ['target', 'cap']
    """
    if isinstance(policy, Policy):
        return policy
    if isinstance(policy, FunctionType):
        return parse_policy(policy_source(policy), policy.__name__)
    if not isinstance(policy, str | os.PathLike):
        raise InputError(
            f"A policy is a path, a bundled name or a plain function, not a {type(policy).__name__}"
            ". `evaluate_agent` scores any other method, which cannot enter the leaderboard."
        )
    bundled = bundled_policies()
    if isinstance(policy, str) and (name := policy.lower().replace("_", "-")) in bundled:
        return parse_policy(read_text(bundled[name], syntax.MAX_BYTES), name)
    path = Path(policy)
    if not os.path.lexists(path):
        near = difflib.get_close_matches(path.stem, bundled, n=1)
        hint = f"Did you mean {near[0]}? " if near else ""
        raise InputError(
            f"{path}: no such file, and no bundled policy has that name. "
            f"{hint}The bundled ones are {', '.join(bundled)}."
        )
    try:
        return parse_policy(read_text(path, syntax.MAX_BYTES), path.stem, str(path))
    except InputError:
        if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
            raise InputError(f"{path} is not a policy. Give a history with --demand.") from None
        raise
