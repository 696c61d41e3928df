"""`aips-bench cache`."""

import click

from aips_bench.cli import options, output
from aips_bench.files import cache_folder
from aips_bench.wording import counted, exact

_LABELS = {"kernels": "Compiled code", "results": "Results"}


@click.group("cache", invoke_without_command=True)
@click.pass_context
def command(context: click.Context) -> None:
    """Show or clear the stored results and compiled code."""
    if context.invoked_subcommand is None:
        context.invoke(show)


@command.command()
@options.json_file
def show(json_file: str | None) -> None:
    """Show where the cache is, what it holds and its limit."""
    from aips_bench.cache import KINDS, LIMIT_VARIABLE, cached_files, limit_mb

    limit, ours = limit_mb(), [file for file in cached_files() if file.is_ours()]
    sizes = {kind: [file.size for file in ours if file.kind == kind] for kind in KINDS}
    lines = [
        f"Folder: {cache_folder()}",
        *(f"{_LABELS[kind]}: {_amount(each)}" for kind, each in sizes.items()),
        f"Limit: {exact(limit)} MB. Set {LIMIT_VARIABLE} to change it.",
    ]
    document = {"schema": 1, "folder": str(cache_folder()), "limit_mb": limit}
    document |= {kind: _counts(each) for kind, each in sizes.items()}
    output.deliver(lambda: "\n".join(lines), json_file, lambda: document)


@command.command()
@options.json_file
def clear(json_file: str | None) -> None:
    """Delete what aips-bench stored. Any other file in the folder stays."""
    from aips_bench.cache import cached_files

    sizes = [file.size for file in list(cached_files()) if file.delete()]
    report = f"Deleted from {cache_folder()}: {_amount(sizes)}"
    document = {"schema": 1, "folder": str(cache_folder()), **_counts(sizes)}
    output.deliver(lambda: report, json_file, lambda: document)
    if left := [file.path for file in cached_files() if file.is_ours()]:
        output.complain(f"Error: {counted(len(left), 'file')} remained, such as {left[0]}.")
        raise SystemExit(output.FAILED)


def _counts(sizes: list[int]) -> dict[str, int]:
    return {"files": len(sizes), "bytes": sum(sizes)}


def _amount(sizes: list[int]) -> str:
    return f"{counted(len(sizes), 'file')}, {sum(sizes) / 1e6:,.2f} MB"
