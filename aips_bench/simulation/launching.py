"""How to start a child process that runs policies, and so must not be given any secret."""

import os
import sys
from collections.abc import Iterable

from aips_bench.files import PACKAGE

INHERITED = ("SYSTEMROOT", "PATH", "LD_LIBRARY_PATH", "OPENBLAS_CORETYPE")
"""What Python and numpy may need to start."""


def child_launch(
    module: str, function: str, inherited: Iterable[str] = INHERITED, **variables: str
) -> tuple[list[str], dict[str, str]]:
    """The command that calls a function of ours, and its whole environment."""
    start = f"import sys; sys.path[:] = sys.argv[1:]; import {module} as m; m.{function}()"
    command = [sys.executable, "-I", "-c", start, *filter(None, sys.path), str(PACKAGE.parent)]
    environment = {name: os.environ[name] for name in inherited if name in os.environ}
    return command, environment | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"} | variables
