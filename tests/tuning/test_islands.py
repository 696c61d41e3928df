"""The compiled generations, on costs whose best point is known."""

from types import SimpleNamespace

import numpy as np
import pytest

from aips_bench.tuning.bounds import Range, Scale
from aips_bench.tuning.islands import Islands
from aips_bench.tuning.space import Space

PATHS, SIZE = 40, 3
CENTRES = np.random.default_rng(0).uniform(0.2, 0.8, (PATHS, SIZE))
CENTRES[:, 2] += 1  # The best point is on a face of the cube.


def costs_by_path(points):
    return ((points[:, None] - CENTRES) ** 2).sum(axis=2)


def evolved(generations, checkpoints, tolerance=0.0):
    """The islands, and the number of paths that they ran."""
    run = []

    def by_path(points, start, stop):
        run.append(len(points) * (stop - start))
        return costs_by_path(points)[:, start:stop]

    objective = SimpleNamespace(paths=PATHS, by_path=by_path)
    cube = Space([Range(0.0, 1.0, 0.5, is_int=False, counts_items=False)] * SIZE, Scale(1, 1, 1, 1))
    rng = np.random.default_rng(1)
    islands = Islands(objective, cube, rng.random((2, 16, SIZE)), rng, margin=0.5)
    islands.extend(PATHS)
    islands.evolve(generations, checkpoints, tolerance)
    return islands, sum(run)


@pytest.mark.parametrize("checkpoints", [[], [8], [8, 16, 99]])
def test_members_reach_the_best_point_and_carry_their_true_costs(checkpoints):
    islands, _ = evolved(50, checkpoints)
    assert islands.costs.tolist() == costs_by_path(islands.points).tolist()
    islands.merge()
    islands.keep(1)
    assert islands.points[0] == pytest.approx(CENTRES.mean(axis=0).clip(0, 1), abs=1e-3)


def test_no_member_gets_worse():
    totals = np.array([evolved(count, [8])[0].costs.sum(axis=1) for count in range(6)])
    assert np.diff(totals, axis=0).max() <= 0 and (totals[-1] < totals[0]).mean() > 0.5


def test_checkpoints_and_a_tolerance_each_save_paths():
    everything = evolved(50, [])[1]
    assert evolved(50, [8])[1] < 0.8 * everything
    assert evolved(50, [], tolerance=0.01)[1] < 0.5 * everything
