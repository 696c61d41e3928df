"""The kernel equals CPython, bit for bit and errors included."""

from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from programs import parameter_values, programs
from support import by_cpython, by_kernel

from aips_bench import parse_policy
from aips_bench.policy.specialise import specialise
from aips_bench.simulation.system import OBSERVE, ORDERS, System

PATHS = [[3.0, 0.0, 7.0, 1.0, 12.0, 2.0], [0.0, 1.0, 0.0, 0.5, 4.0, 9.0], [9.0] * 6]
systems = st.builds(
    System,
    st.sampled_from([3, 0, 1, 2, 4, 9]),
    st.just(1.0),
    st.just(2.0),
    st.sampled_from(OBSERVE),
    st.sampled_from(ORDERS[::-1]),
    st.sampled_from([2.0, None]),
)


@pytest.mark.parametrize("examples", [150, pytest.param(5000, marks=pytest.mark.slow)])
def test_kernel_equals_cpython(examples):
    seen = Counter()

    @settings(max_examples=examples)
    @given(programs(), systems, st.lists(parameter_values, min_size=3, max_size=3))
    def agree(source, system, vectors):
        policy = parse_policy(source)
        if specialise(policy, system.inputs).graph is None:
            seen["no graph"] += len(vectors)
            return
        for values in vectors:
            compiled = by_kernel(policy, system, PATHS, values)
            seen[compiled if isinstance(compiled, str) else "ran"] += 1
            if compiled != "unsure":
                assert compiled == by_cpython(policy, system, PATHS, values)

    agree()
    # Handing everything to CPython would also agree, and prove nothing.
    assert seen["ran"] > 0.3 * seen.total() and seen["failed"] > 0.1 * seen.total(), seen
    assert seen["unsure"] + seen["no graph"] < 0.15 * seen.total(), seen
