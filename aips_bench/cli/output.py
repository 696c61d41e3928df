"""Write to the terminal and to files. Users' text stays text in both."""

import json
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from aips_bench.errors import InputError
from aips_bench.files import write_atomically
from aips_bench.wording import WIDTH, printable

FAILED, REFUSED = 1, 2


def show(text: str) -> None:
    click.echo(printable(text))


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


def deliver_with_json(
    report: Callable[[], str], json_file: str | None, document: Callable[[], Mapping[str, Any]]
) -> None:
    """For a command whose only file is --json."""
    deliver(report, [(json_file, lambda: as_json(document()))])


def as_json(document: Mapping[str, Any]) -> str:
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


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
