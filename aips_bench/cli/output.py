"""Write to the terminal and to files. Users' text stays text in both."""

import csv
import io
import json
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from aips_bench.errors import InputError
from aips_bench.files import write_atomically

FAILED, REFUSED = 1, 2
WIDTH = 100


def printable(text: str) -> str:
    """With control characters spelt out, so that none can drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def show(text: str) -> None:
    click.echo(printable(text))


def complain(text: str) -> None:
    click.echo(printable(text), err=True)


def paragraph(text: str, indent: str = "") -> str:
    hanging = indent + "  "
    return textwrap.fill(
        text, WIDTH, initial_indent=indent, subsequent_indent=hanging, break_on_hyphens=False
    )


def number(value: float | None, digits: int = 2) -> str:
    return "-" if value is None else f"{value:z.{digits}f}"


def exact(value: float) -> str:
    return f"{value:.12g}"


def assignments(params: Mapping[str, float]) -> str:
    return " ".join(f"{name}={exact(value)}" for name, value in params.items())


def table(headers: Sequence[str], rows: Sequence[Sequence[str]], align: str) -> str:
    """`align` has `l` or `r` for each column. A last column of text wraps to fit the width."""
    from tabulate import tabulate

    def render(body: Sequence[Sequence[str]]) -> str:
        sides = [{"l": "left", "r": "right"}[letter] for letter in align]
        return tabulate(body, headers, disable_numparse=True, colalign=sides)

    cells = [[printable(cell) for cell in row] for row in rows]
    text = render(cells)
    rule = next(line for line in text.splitlines() if set(line) <= set("- "))
    if len(rule) <= WIDTH or align[-1] != "l":
        return text
    room = max(12, WIDTH - rule.rfind(" ") - 1)
    return render([[*row[:-1], textwrap.fill(row[-1], room)] for row in cells])


def deliver(
    report: Callable[[], str], files: Iterable[tuple[str | None, Callable[[], str]]]
) -> None:
    """Show the report, unless a file goes to standard output, and write the files asked for."""
    wanted = [(name, content) for name, content in files if name is not None]
    if all(name != "-" for name, _ in wanted) and (text := report()):
        show(text)
    for name, content in wanted:
        if name == "-":
            click.echo(content(), nl=False)
            continue
        try:
            write_atomically(Path(name), content().encode(errors="backslashreplace"))
        except OSError as error:
            raise InputError(f"Cannot write {name}: {error.strerror}.") from None


def as_json(document: Mapping[str, Any]) -> str:
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def as_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    def cell(value: Any) -> Any:
        is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if is_formula else value

    text = io.StringIO()
    columns = list(dict.fromkeys(column for row in rows for column in row))
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows({column: cell(value) for column, value in row.items()} for row in rows)
    return text.getvalue()


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """On standard error, if that is a terminal, once the work has taken a second."""
    bars: list[Any] = []

    def advance(done: int, total: int) -> None:
        if not bars:
            from tqdm import tqdm

            bars.append(
                tqdm(
                    total=total, initial=done, unit=" instances", delay=1, leave=False, disable=None
                )
            )
        if done < bars[0].n or total != bars[0].total:  # The next stage of a longer job.
            bars[0].total, bars[0].n = total, done
            bars[0].last_print_n = done
        bars[0].update(done - bars[0].n)

    try:
        yield advance
    finally:
        for bar in bars:
            bar.close()
