"""How to start a child process that runs policies, and so must not be given any secret."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

from aips_bench.files import PACKAGE

INHERITED = ("SYSTEMROOT", "PATH", "LD_LIBRARY_PATH", "OPENBLAS_CORETYPE")
"""What Python and numpy may need to start."""
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def child_launch(
    module: str, function: str, inherited: Iterable[str] = INHERITED, **variables: str
) -> tuple[list[str], dict[str, str]]:
    """The command that calls a function of ours, and its whole environment."""
    start = f"import sys; sys.path[:] = sys.argv[1:]; import {module} as m; m.{function}()"
    command = [sys.executable, "-I", "-c", start, *filter(None, sys.path), str(PACKAGE.parent)]
    environment = {name: os.environ[name] for name in inherited if name in os.environ}
    return command, environment | ONE_THREAD | variables


def take_requests() -> BinaryIO:
    """In a child: the pipe from its parent, which then is no longer its standard input.

    On Windows a pending read blocks every other call on its pipe, and libraries such as scipy's
    query standard input as they load. A thread that waits there would deadlock the import.
    """
    requests = os.fdopen(os.dup(0), "rb")
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    if sys.platform == "win32":
        import ctypes
        import msvcrt
        from ctypes import wintypes

        # Other C runtimes go by this handle, which dup2 sets only in a console program.
        standard_input, handle = wintypes.DWORD(-10), wintypes.HANDLE(msvcrt.get_osfhandle(0))
        if not ctypes.windll.kernel32.SetStdHandle(standard_input, handle):
            raise ctypes.WinError()
    return requests
