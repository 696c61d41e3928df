"""Load the steps in `generation` as machine code. If that is cached, numba is not imported."""

import ctypes
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from aips_bench.fingerprint import code_digest
from aips_bench.simulation.layout import address
from aips_bench.simulation.machine_code import numba_function

_ARGUMENTS = {"breed": "DDIIDiiiidd", "judge": "DDIDiiiiid"}
"""d is a double and i an integer. A capital is the address of an array of them."""


@cache
def _compiled(name: str) -> Callable[..., object]:
    def make_ir() -> str:
        from aips_bench.tuning.generation import llvm_code

        return llvm_code(name, _ARGUMENTS[name])

    numbers = {"d": ctypes.c_double, "i": ctypes.c_int64}
    kinds = [numbers.get(letter, ctypes.c_void_p) for letter in _ARGUMENTS[name]]
    return numba_function(name, kinds, make_ir, code_digest("tuning"))


def load_steps() -> None:
    """Now, and not on first use."""
    for name in _ARGUMENTS:
        _compiled(name)


def bound_step(name: str, *arrays: Any) -> Callable[..., int]:
    """With its arrays given. They must be contiguous, and the caller keeps them alive."""
    result = (ctypes.c_int64 * 1)()
    function = partial(_compiled(name), result, None, *map(address, arrays))

    def call(*numbers: float) -> int:
        function(*numbers)
        return result[0]

    return call
