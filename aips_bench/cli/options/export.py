"""The options that export tuned rules, for every command that tunes on a user's demand."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import click

from aips_bench.cli import output
from aips_bench.cli.options import Decorator, group
from aips_bench.errors import InputError
from aips_bench.wording import counted, printable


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
    rules, failures = list(fields), []
    for name in (export_python, export_xlsx):
        if name is not None and not rules:
            output.complain(f"Warning: {name} was not written, since no rule was tuned.")
        elif name is not None:
            try:
                _write(rules, Path(name))
            except InputError as error:  # The other export may still succeed.
                failures.append(str(error))
    if failures:
        raise InputError(" ".join(dict.fromkeys(failures)))


def _write(rules: Sequence[Sequence[Any]], path: Path) -> None:
    from aips_bench.export.writing import export

    for note in export(rules, path):
        output.complain(output.paragraph(f"Warning: {note}"))
    output.complain(f"Wrote {path}: {counted(len(rules), 'item')}.")
