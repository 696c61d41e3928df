"""`numba.njit` for our own loops, which cannot run, or not in reasonable time, as plain Python."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock


@contextlib.contextmanager
def _jit_enabled() -> Iterator[None]:
    with global_compiler_lock:
        chosen, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = chosen


def njit(function: Callable[..., Any], *signature: Any, **options: Any) -> Any:
    """It compiles even under `NUMBA_DISABLE_JIT`, which still holds for the user's own code."""
    with _jit_enabled():
        dispatcher = numba.njit(*signature, **options)(function)
    dispatcher.compile = _jit_enabled()(dispatcher.compile)  # Otherwise it waits for a first call.
    return dispatcher
