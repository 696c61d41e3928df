"""How to start a child process that runs policies, and so must not be given any secret."""

import os
import re
import sys
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import BinaryIO

from aips_bench.files import PACKAGE

INHERITED = (
    *("SYSTEMROOT", "PATH", "PYTHONHOME", "PYTHONPLATLIBDIR"),
    *("LD_LIBRARY_PATH", "LD_PRELOAD", "DYLD_*", "GLIBC_TUNABLES"),
    *("NUMBA_*", "NPY_*", "OPENBLAS_*", "MKL_*", "KMP_*"),
)
"""What Python and its libraries may need to start, and to compute as they do in the parent."""
_SECRET = re.compile("KEY|TOKEN|SECRET|PASSW|CREDENTIAL|AUTH", re.IGNORECASE)
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def child_launch(
    module: str, function: str, inherited: Sequence[str] = INHERITED, **variables: str
) -> tuple[list[str], dict[str, str]]:
    """The command that calls a function of ours, and its whole environment."""
    start = f"import sys; sys.path[:] = sys.argv[1:]; import {module} as m; m.{function}()"
    path = [*filter(None, sys.path), str(PACKAGE.parent)]
    environment = {
        name: value
        for name, value in os.environ.items()
        if any(fnmatchcase(name, pattern) for pattern in inherited) and not _SECRET.search(name)
    }
    isolation = "-I" if sys.flags.ignore_environment else "-sP"  # The second heeds PYTHONHOME.
    return [sys.executable, isolation, "-c", start, *path], environment | ONE_THREAD | variables


def why_it_ended(output: str, status: int | None) -> str:
    """From what a child wrote before it died. A traceback ends with its cause."""
    lines = [line.strip() for line in output.splitlines() if line.strip()]
    causes = [line for line in lines if re.match(r"[\w.]+(Error|Exception): ", line)] or lines
    return causes[-1][:300] if causes else f"it gave no message, and the exit status {status}"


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
