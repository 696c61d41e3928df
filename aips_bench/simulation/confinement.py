"""Confine the process that executes a policy with Landlock, which Linux offers to any user.

The numbers below are those of the kernel's interface, in `linux/landlock.h`.
"""

import contextlib
import ctypes
import os
import struct
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from aips_bench.files import PACKAGE

_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF = 444, 445, 446
_GET_VERSION = _PATH_BENEATH = 1
_SET_NO_NEW_PRIVILEGES = 38
_READ_FILE, _READ_FOLDER = 1 << 2, 1 << 3
_FILE_RIGHTS = {1: 13, 2: 14, 3: 15, 5: 16}
"""How many rights over files each version knows. Each is one bit, from the lowest."""
_TRUNCATION_VERSION, _TCP_VERSION, _SCOPES_VERSION = 3, 4, 6
_BIND_AND_CONNECT = _SIGNALS_AND_ABSTRACT_SOCKETS = 0b11


@cache
def landlock_version() -> int:
    """0 on other systems, and where the kernel lacks Landlock or a container hides it."""
    with contextlib.suppress(OSError):
        if sys.platform == "linux":
            return _call("syscall", _CREATE_RULESET, None, 0, _GET_VERSION)
    return 0


def confinement() -> str:
    """What this machine can do: "full", "partial" or "none"."""
    version = landlock_version()
    return "full" if version >= _TCP_VERSION else "partial" if version else "none"


def confinement_notes() -> tuple[str, ...]:
    """For a report, if this machine cannot confine policies in full."""
    version = landlock_version()
    if version >= _TCP_VERSION:
        return ()
    if version:
        allowed = "using TCP" if version >= _TRUNCATION_VERSION else "using TCP or emptying files"
        gap = f"only partly confined on this machine, whose Landlock cannot stop them {allowed}"
    else:
        gap = "not confined on this machine, which does not offer Linux's Landlock"
    return (f"Policies are {gap}. Run strangers' files in a container.",)


def confine() -> None:
    """For good, and as far as the system allows. Call it before any other thread starts.

    Raises OSError if Landlock is offered and yet fails, so that no report claims it in vain.
    """
    if not (version := landlock_version()):
        return
    rights = max(count for since, count in _FILE_RIGHTS.items() if since <= version)
    denied = struct.pack(
        "=QQQ",
        (1 << rights) - 1,
        _BIND_AND_CONNECT if version >= _TCP_VERSION else 0,
        _SIGNALS_AND_ABSTRACT_SOCKETS if version >= _SCOPES_VERSION else 0,
    )
    with contextlib.ExitStack() as descriptors:
        ruleset = _call("syscall", _CREATE_RULESET, denied, len(denied), 0)
        descriptors.callback(os.close, ruleset)
        for folder in filter(os.path.isdir, set(_library_folders())):
            descriptor = os.open(folder, getattr(os, "O_PATH", 0))
            descriptors.callback(os.close, descriptor)
            allowed = struct.pack("=Qi", _READ_FILE | _READ_FOLDER, descriptor)
            _call("syscall", _ADD_RULE, ruleset, _PATH_BENEATH, allowed, 0)
        _call("prctl", _SET_NO_NEW_PRIVILEGES, 1, 0, 0, 0)
        _call("syscall", _RESTRICT_SELF, ruleset, 0)


def _library_folders() -> Iterator[Path]:
    """Where modules that load on first use lie. Not `sys.path`, which holds the user's project."""
    yield PACKAGE
    yield Path(sysconfig.get_path("stdlib"))
    for prefix in (sys.prefix, sys.base_exec_prefix):
        yield from (Path(prefix, "lib"), Path(prefix, sys.platlibdir))
    if file := getattr(sys.modules.get("numpy"), "__file__", None):
        yield Path(file).resolve().parent


def _call(function: str, *arguments: int | bytes | None) -> int:
    words = [ctypes.c_long(each) if isinstance(each, int) else each for each in arguments]
    result: int = getattr(ctypes.CDLL(None, use_errno=True), function)(*words)
    if result < 0:
        reason = os.strerror(ctypes.get_errno())
        raise OSError(f"Landlock could not confine the policy: {reason}")
    return result
