"""The options that export tuned rules, for every command that tunes on a user's demand."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from aips_bench.cli import output
from aips_bench.cli.options import Decorator, group
from aips_bench.errors import InputError
from aips_bench.wording import counted, printable

if TYPE_CHECKING:
    from aips_bench.export.rules import TunedRule


def _option(name: str, suffix: str, description: str) -> Decorator:
    def check(context: click.Context, option: click.Parameter, value: str | None) -> str | None:
        if value is not None:
            from aips_bench.export.destinations import require_destination

            try:
                require_destination(Path(value), suffix)
            except InputError as error:
                raise click.BadParameter(printable(str(error))) from None
        return value

    return click.option(name, metavar="FILE", callback=check, help=description)


export_options = group(
    None,
    _option("--export-python", ".py", "Write the tuned rules as a standalone Python module."),
    _option("--export-xlsx", ".xlsx", "Write the tuned rules as a spreadsheet with formulas."),
)


def write_exports(
    fields: Iterable[Sequence[Any]], export_python: str | None, export_xlsx: str | None
) -> None:
    """Write those that were asked for, from the fields of each `TunedRule`.

    Messages go to standard error, clear of `--json -`.
    """
    if export_python is None and export_xlsx is None:
        return
    from aips_bench.export.rules import TunedRule

    rules = [TunedRule(*each) for each in fields]
    wanted = {".py": export_python, ".xlsx": export_xlsx}
    failures = []
    for suffix, name in wanted.items():
        if name is not None and not rules:
            output.complain(f"Warning: {name} was not written, since no rule was tuned.")
        elif name is not None:
            try:
                _write(rules, Path(name), suffix)
            except InputError as error:  # The other export may still succeed.
                failures.append(str(error))
    if failures:
        raise InputError(" ".join(dict.fromkeys(failures)))


def _write(rules: "Sequence[TunedRule]", path: Path, suffix: str) -> None:
    from aips_bench.export.destinations import write_export
    from aips_bench.export.module import python_module
    from aips_bench.export.workbook import spreadsheet

    sheet = spreadsheet(rules) if suffix == ".xlsx" else None
    write_export(path, suffix, python_module(rules) if sheet is None else sheet.content)
    for note in () if sheet is None else sheet.notes:
        output.complain(output.paragraph(f"Warning: {note}"))
    output.complain(f"Wrote {path}: {counted(len(rules), 'item')}.")
