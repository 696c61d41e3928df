"""Tune a sample of an entry's instances again, to see that its parameters came from the tuner."""

import math
from dataclasses import dataclass

from aips_bench.board.entry import Record
from aips_bench.fingerprint import digest
from aips_bench.policy.loading import Policy
from aips_bench.registry.suites import suite_instances
from aips_bench.scoring.evaluation import evaluate
from aips_bench.scoring.results import InstanceResult

_PERIODS_BUDGET = 2000
"""Instances x periods that are tuned again for a class of two parameters."""
_LEAST = 2
_SIGN_TEST_INSTANCES = 60
_SIGN_TEST_LEVEL = 0.001


@dataclass(frozen=True)
class Retuning:
    instances: int
    finding: str | None = None
    failed: bool = False


def retune(
    policy: Policy,
    suite: str,
    record: Record,
    effort: float,
    seed: int,
    jobs: int | None,
    same_software: bool,
) -> Retuning:
    """With the same software the tuner must give the same values. With other software it may not,
    and then the stored ones must not be suspiciously good on the test paths."""
    about = suite_instances(suite)[0].suite
    count = len(policy.parameters)
    work = (about.warm_up + about.periods) * (1 if count <= 2 else count**2 / 2.5)
    size = int(min(len(record.rows), max(_LEAST, effort * _PERIODS_BUDGET / work)))
    # The sample depends on the stored values, so it cannot be known before they are chosen.
    secret = digest(seed, [row.values for row in record.rows.values()])
    names = sorted(record.rows, key=lambda name: digest(secret, name))

    def differing(size: int) -> list[InstanceResult]:
        chosen = names[:size] if size < len(names) else ()
        results = evaluate(policy, suite, chosen, jobs=jobs, cache=False).results
        return [
            r
            for r in results
            if r.error or tuple((r.params or {}).values()) != record.rows[r.instance].values
        ]

    if not (others := differing(size)):
        return Retuning(size)
    if same_software:
        first = others[0]
        stored = policy.named(record.rows[first.instance].values)
        finding = (
            f"the parameters are not the tuner's on {len(others)} of {size} instances tuned again. "
            f"On {first.instance} it gives {first.error or first.params}, not {stored}"
        )
        return Retuning(size, finding, failed=True)
    if size < _SIGN_TEST_INSTANCES:
        size = min(len(names), _SIGN_TEST_INSTANCES)
        others = differing(size)
    return _sign_test(record, others, size)


def _sign_test(record: Record, others: list[InstanceResult], size: int) -> Retuning:
    """Of two honest tunings, neither tends to gain on the test paths what it lacks in training."""
    signs = []
    for result in others:
        row = record.rows[result.instance]
        if result.test_cost is not None and result.train_cost is not None:
            edge = (result.test_cost - row.test_cost) - (result.train_cost - row.train_cost)
            signs += [edge > 0] * (abs(edge) > 1e-7 * row.test_cost)
    favoured, total = sum(signs), len(signs)
    chance = sum(math.comb(total, k) for k in range(favoured, total + 1)) / 2**total
    if chance < _SIGN_TEST_LEVEL:
        finding = (
            f"the parameters look fitted to the test paths, on {favoured} of {total} instances"
        )
        return Retuning(size, finding, failed=True)
    return Retuning(
        size,
        f"it was tuned with other software, and {len(others)} of {size} instances tune differently "
        "here, with no sign of fitting to the test paths",
    )
