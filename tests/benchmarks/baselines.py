"""What a researcher would write without us: a plain Python loop, or numba one path at a time."""

from pathlib import Path

import numba
import numpy as np

from aips_bench.policy.loading import bundled_policies

SOURCES = {
    "capped": bundled_policies()["capped"],
    "ten-parameter": Path(__file__).with_name("ten_parameters.py"),
}


def plain_function(name):
    namespace = {}
    exec(SOURCES[name].read_text(), namespace)
    return namespace["compute_order_amount"]


def python_pass(rule, paths, lead_time, holding, penalty):
    total = 0.0
    for path in paths:
        on_hand, pipeline = 0.0, [0.0] * lead_time
        for period, demand in enumerate([0.0] * lead_time + path):
            pipeline.append(float(max(0, round(rule(on_hand, pipeline[:])))))
            surplus = on_hand + pipeline.pop(0) - demand
            on_hand = surplus if surplus > 0 else 0.0
            if period >= lead_time:
                total += holding * surplus if surplus > 0 else -penalty * surplus
    return total / len(paths)


@numba.njit(inline="always")
def _capped(on_hand, pipeline, values):
    return min(values[1], max(0.0, values[0] - (on_hand + pipeline.sum())))


@numba.njit(inline="always")
def _ten_parameters(on_hand, pipeline, values):
    weight, weighted = values[1], 0.0
    for order in pipeline:
        weighted += weight * order
        weight *= values[2]
    gap = values[0] - on_hand - weighted
    if on_hand + pipeline[0] < values[3]:
        gap += values[4]
    if gap < values[5]:
        return values[6]
    order = values[7] * gap + values[8] * pipeline[-1]
    return min(values[9], max(values[6], order))


def scalar_numba_pass(name):
    """Inlined, with no allocation in its loops, and with parameters as arguments as in tuning."""
    rule = _capped if name == "capped" else _ten_parameters

    @numba.njit(error_model="numpy")
    def one_pass(values, paths, lead_time, holding, penalty):
        total, pipeline = 0.0, np.empty(lead_time)
        for path in range(paths.shape[0]):
            on_hand = 0.0
            pipeline[:] = 0.0
            for period in range(-lead_time, paths.shape[1]):
                order = np.rint(max(0.0, rule(on_hand, pipeline, values)))
                surplus = on_hand + pipeline[0] - (paths[path, period] if period >= 0 else 0.0)
                for slot in range(lead_time - 1):
                    pipeline[slot] = pipeline[slot + 1]
                pipeline[-1] = order
                on_hand = max(surplus, 0.0)
                if period >= 0:
                    total += holding * on_hand + penalty * max(-surplus, 0.0)
        return total / paths.shape[0]

    return one_pass
