"""numba's settings are for the user's own code."""

import numba
import numpy as np

from aips_bench.simulation.jit import njit
from aips_bench.simulation.kernel import kernel_ir


def test_our_code_is_compiled_although_the_jit_is_disabled(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)
    assert "@kernel" in kernel_ir()
    total = njit(lambda values: values.sum())  # Compiled at its first call, with numba's own `sum`.
    assert total(np.arange(4)) == 6 and total.signatures
    assert numba.config.DISABLE_JIT
