"""The processes of the suite `changing`, written state by state from their description."""

from collections import Counter

import numpy as np
from scipy import stats

LADDER = [20 * 2 ** ((k - 6) / 3) for k in range(13)]
WEEK = [0.6, 0.7, 0.8, 0.9, 1.2, 1.7, 1.1]


def _drift(k, chance):
    return [(min(k + 1, 12), chance), (max(k - 1, 0), chance), (k, 1 - 2 * chance)]


def _trend(way, k):
    stepped = (way, k + way) if 0 <= k + way <= 12 else (-way, k)
    return [(stepped, 0.3), ((-way, k), 0.03), ((way, k), 0.67)]


# For each state, its mean demand and the states that follow it.
PROCESSES = {
    "Drift": {k: (LADDER[k], _drift(k, 0.1)) for k in range(13)},
    "Shift": {k: (LADDER[k], [(k, 0.97), *((j, 0.03 / 13) for j in range(13))]) for k in range(13)},
    "Trend": {(way, k): (LADDER[k], _trend(way, k)) for way in (1, -1) for k in range(13)},
    "Week": {
        (k, day): (LADDER[k] * WEEK[day], [((j, (day + 1) % 7), p) for j, p in _drift(k, 0.02)])
        for k in range(13)
        for day in range(7)
    },
    "Burst": {0: (20, [(0, 0.95), (1, 0.05)]), 1: (80, [(0, 0.3), (1, 0.7)])},
    "Sparse": {0: (0.2, [(0, 0.95), (1, 0.05)]), 1: (3, [(0, 0.05), (1, 0.95)])},
}


def described(name):
    """For a name like Drift_V4: transitions, the stationary distribution, and the emissions."""
    process, dispersion = name.split("_")[:2]
    states, rows = PROCESSES[process], []
    for _, moves in states.values():
        chances = sum((Counter({state: p}) for state, p in moves), Counter())
        rows.append([chances[state] for state in states])
    size, means = len(rows), np.array([mean for mean, _ in states.values()])
    equations = np.vstack([np.transpose(rows) - np.eye(size), np.ones(size)])
    stationary = np.linalg.lstsq(equations, np.eye(size + 1)[-1], rcond=None)[0]
    emissions = stats.poisson(means) if dispersion == "V1" else stats.nbinom(means / 3, 0.25)
    return np.array(rows), stationary, emissions
