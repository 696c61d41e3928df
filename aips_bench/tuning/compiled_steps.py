"""Load the steps in `generation` as machine code. If that is cached, numba is not imported."""

import ctypes
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from aips_bench.fingerprint import code_digest
from aips_bench.simulation.machine_code import _cache_key, _load

_ARGUMENTS = {"breed": "DDIIDiiiidd", "judge": "DDIDiiiiid"}
"""d is a double and i an integer. A capital is the address of an array of them."""


@cache
def _compiled(name: str) -> Any:
    def make_ir() -> str:
        from aips_bench.tuning.generation import llvm_code

        return llvm_code(name, _ARGUMENTS[name])

    engine = _load(_cache_key(name, code_digest("tuning")), make_ir)
    numbers = {"d": ctypes.c_double, "i": ctypes.c_int64}
    # numba's functions first take the places for their result and for an exception.
    kinds: list[Any] = [numbers.get(letter, ctypes.c_void_p) for letter in "II" + _ARGUMENTS[name]]
    function = ctypes.CFUNCTYPE(ctypes.c_int32, *kinds)(engine.get_function_address(name))
    function.engine = engine  # type: ignore[attr-defined]  # The code lives as long as its engine.
    return function


def load_steps() -> None:
    """Now, and not on first use."""
    for name in _ARGUMENTS:
        _compiled(name)


def bound_step(name: str, *arrays: Any) -> Callable[..., int]:
    """With its arrays given. They must be contiguous, and the caller keeps them alive."""
    result = (ctypes.c_int64 * 1)()
    function = partial(_compiled(name), result, None, *(array.ctypes.data for array in arrays))

    def call(*numbers: float) -> int:
        function(*numbers)
        return result[0]

    return call
