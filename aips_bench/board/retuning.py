"""Tune an entry's instances again, to see whether its parameters are too good to be the tuner's.

The tuner's digits depend on the processor and on library releases, so they are not compared. At
worst another machine acts like another seed. An honest entry's parameters then beat k tunings on
the test paths with a chance of at most 1 / (k + 1), independently on each instance. Parameters
that were fitted to the test paths beat them all.
"""

import contextlib
from dataclasses import dataclass
from functools import partial

from aips_bench.board.entry import Record
from aips_bench.board.replay import with_simulators
from aips_bench.errors import SimulationError
from aips_bench.fingerprint import digest
from aips_bench.parallel.local_map import run_locally
from aips_bench.policy.loading import Policy
from aips_bench.registry.suites import Instance, load_suite
from aips_bench.scoring.settings import Settings
from aips_bench.scoring.trial import Trial
from aips_bench.simulation.simulator import Simulators

_PERIODS_BUDGET = 2000
"""Instances x periods in the first sample, for a class of two parameters."""
_SMALLEST_SAMPLE, _WIDE_SAMPLE = 2, 60
_TUNINGS = (7, 63, 511)
"""How many tunings a suspect must beat. Each step is taken only if it could change the verdict."""
_LEVEL = 1e-4 / len(_TUNINGS)
_TIE = 1e-4
"""Test costs that differ by less than this share count as equal."""


@dataclass(frozen=True)
class Retuning:
    instances: int
    finding: str | None = None
    failed: bool = False


def retune(
    policy: Policy, suite: str, record: Record, effort: float, seed: int, jobs: int | None
) -> Retuning:
    """`record` holds costs that were simulated here. `effort` scales the first sample."""
    # The order depends on the stored values, so it cannot be known before they are chosen.
    secret = digest(seed, [row.values for row in record.rows.values()])
    members = sorted(load_suite(suite).instances, key=lambda member: digest(secret, member.name))

    def unbeaten(chosen: list[Instance], seeds: range) -> list[Instance]:
        tasks = [(each, record.rows[each.name].test_cost) for each in chosen]
        setup = partial(with_simulators, _challenge, policy, seeds)
        return [each for each in run_locally(setup, tasks, jobs) if each]

    size, tunings = _sample_size(policy, members, effort), _TUNINGS[0]
    suspects = unbeaten(members[:size], range(tunings))
    if suspects:
        suspects += unbeaten(members[size:_WIDE_SAMPLE], range(tunings))
        size = max(size, min(len(members), _WIDE_SAMPLE))
    for more in _TUNINGS[1:]:
        could_fail = not _could_be_luck(len(suspects), size, _TUNINGS[-1])
        if could_fail and _could_be_luck(len(suspects), size, tunings):
            suspects, tunings = unbeaten(suspects, range(tunings, more)), more
    if not suspects:
        return Retuning(size)
    evidence = (
        f"on {len(suspects)} of {size} instances, such as {min(each.name for each in suspects)}, "
        f"the parameters beat all of {tunings} new tunings on the test paths"
    )
    if _could_be_luck(len(suspects), size, tunings):
        return Retuning(size, f"{evidence}, which can be luck")
    return Retuning(size, f"{evidence}, so they look fitted to the test paths", failed=True)


def _sample_size(policy: Policy, members: list[Instance], effort: float) -> int:
    suite, count = members[0].suite, len(policy.parameters)
    work = (suite.warm_up + suite.periods) * (1 if count <= 2 else count**2 / 2.5)
    return int(min(len(members), max(_SMALLEST_SAMPLE, effort * _PERIODS_BUDGET / work)))


def _could_be_luck(suspects: int, instances: int, tunings: int) -> bool:
    from scipy.special import bdtrc

    return not suspects or bool(bdtrc(suspects - 1, instances, 1 / (tunings + 1)) >= _LEVEL)


def _challenge(
    simulators: Simulators, policy: Policy, seeds: range, task: tuple[Instance, float]
) -> Instance | None:
    """The instance, if no tuning with these seeds matches its stored test cost."""
    instance, stored_cost = task
    trial = Trial(instance, Settings(), simulators)
    simulator, limit = trial.simulator(policy), stored_cost * (1 + _TIE)
    for seed in seeds:
        with contextlib.suppress(SimulationError):
            cost = trial.test_cost(simulator, trial.tune(simulator, seed=seed).values)
            if cost is not None and instance.suite.reported(cost) <= limit:
                return None
    return instance
