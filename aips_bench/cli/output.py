"""Write to the terminal and to files. Users' text stays text in both."""

import json
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import click

from aips_bench.files import write_result
from aips_bench.tables import Row, Table
from aips_bench.wording import WIDTH, printable

FAILED, REFUSED = 1, 2


class Destinations(NamedTuple):
    """The files that a command which scores rules may write."""

    json_file: str | None
    csv_file: str | None
    plot_file: str | None
    export_python: str | None
    export_xlsx: str | None

    @property
    def exports(self) -> bool:
        return self.export_python is not None or self.export_xlsx is not None

    def require_distinct(self) -> None:
        named = [Path(name).resolve() for name in self if name is not None]
        if self.json_file is not None and self.json_file == self.csv_file:
            raise click.UsageError("--json and --csv need different destinations.")
        if len(set(named)) < len(named):
            raise click.UsageError(
                "--json, --csv, --plot and the exports need different destinations."
            )


def complain(text: str) -> None:
    click.echo(printable(text), err=True)


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        complain(f"Warning: {note}")


def paragraph(text: str, indent: str = "") -> str:
    hanging = indent + "  "
    return textwrap.fill(
        text, WIDTH, initial_indent=indent, subsequent_indent=hanging, break_on_hyphens=False
    )


def paragraphs(texts: Iterable[str], indent: str = "") -> str:
    return "\n".join(paragraph(text, indent) for text in texts)


def deliver(
    report: Callable[[], str],
    json_file: str | None,
    document: Callable[[], Mapping[str, Any]],
    csv_file: str | None = None,
    rows: Callable[[], Iterable[Row]] = list,
) -> None:
    """Show the report, unless a file goes to standard output, and make the files asked for."""
    if "-" not in (json_file, csv_file) and (text := report()):
        click.echo(printable(text))
    if json_file is not None:
        _write(json_file, as_json(document()))
    if csv_file is not None:
        _write(csv_file, Table(list(rows())).to_csv())


def _write(name: str, text: str) -> None:
    if name == "-":
        click.echo(text, nl=False)
    else:
        write_result(Path(name), text.encode(errors="backslashreplace"))


def as_json(document: Mapping[str, Any]) -> str:
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def new_bar(total: int, unit: str, done: int = 0) -> Any:
    """On standard error, if that is a terminal, once the work has taken a second."""
    from tqdm import tqdm

    return tqdm(total=total, initial=done, unit=f" {unit}", delay=1, leave=False, disable=None)


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """Of instances. It is made on the first call, so that a cached result need not load tqdm."""
    bar = None

    def advance(done: int, total: int) -> None:
        nonlocal bar
        if bar is None:
            bar = stack.enter_context(new_bar(total, "instances", done))
        if done < bar.n or total != bar.total:  # The next stage of a longer job.
            bar.total, bar.n, bar.last_print_n = total, done, done
        bar.update(done - bar.n)

    with ExitStack() as stack:
        yield advance
