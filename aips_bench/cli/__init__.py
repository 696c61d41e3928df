"""The `aips-bench` command. Its modules import the library only when they run."""

import atexit
import gc
import os
import pkgutil
import sys
from importlib import import_module
from typing import Any

import click

from aips_bench import AipsError, InputError, __version__
from aips_bench.cli import commands
from aips_bench.cli.output import FAILED, REFUSED, complain

INTERRUPTED = 130


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except AipsError as error:
            complain(f"Error: {error}")
            ctx.exit(REFUSED if isinstance(error, InputError) else FAILED)
        except KeyboardInterrupt:
            complain("Interrupted.")
            ctx.exit(INTERRUPTED)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="aips-bench")
def main() -> None:
    """Tune and score ordering rules for lost-sales inventory systems.

    \b
    Start with:   aips-bench evaluate capped
    Exit status:  0 on success, 1 if a check or an instance failed, 2 for bad input.
    """
    # No matrix here is large, and idle BLAS threads would compete with our workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Collecting garbage during imports and at the exit took a fifth of a short command's time.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")


for _module in pkgutil.iter_modules(commands.__path__):
    main.add_command(import_module(f"{commands.__name__}.{_module.name}").command)
