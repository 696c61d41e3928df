"""Write tuned rules to a file, in the form that its suffix names."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from aips_bench.errors import InputError
from aips_bench.export.destinations import write_export
from aips_bench.export.module import python_module
from aips_bench.export.rules import TunedRule
from aips_bench.export.workbook import spreadsheet


def export(
    rules: Iterable[TunedRule | Sequence[Any]], path: str | os.PathLike[str]
) -> tuple[str, ...]:
    """Write a Python module (.py) or a spreadsheet (.xlsx), and return any warnings.

    A rule is a `TunedRule` or its fields, as `refit` gives them. Only an unchanged export is
    overwritten.
    """
    path, suffix = Path(path), Path(path).suffix.lower()
    if suffix not in (".py", ".xlsx"):
        raise InputError(f"{path} ends in neither .py nor .xlsx. Choose a name that does.")
    if not isinstance(rules, Iterable):
        raise InputError("Give a list of tuned rules. For a backtest, `refit(result)` makes one.")
    tuned = [rule if isinstance(rule, TunedRule) else TunedRule(*rule) for rule in rules]
    sheet = spreadsheet(tuned) if suffix == ".xlsx" else None
    write_export(path, suffix, python_module(tuned) if sheet is None else sheet.content)
    return () if sheet is None else tuple(sheet.notes)
