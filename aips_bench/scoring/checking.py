"""Validate a policy, and try it at its initial values on both engines."""

import dataclasses
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from aips_bench.errors import SimulationError
from aips_bench.policy.annotations import Parameter
from aips_bench.policy.loading import PolicyLike, load_policy
from aips_bench.registry.selection import instances
from aips_bench.simulation.sandbox import Sandbox
from aips_bench.simulation.simulator import Simulator
from aips_bench.simulation.system import System
from aips_bench.tuning.bounds import item_parameters

LEAD_TIMES = (2, 4, 6)
"""Those of `core`."""
_PATHS = 8


@dataclass(frozen=True)
class Check:
    policy: str
    engine: str
    obstacle: str | None
    """Why the policy is not compiled."""
    parameters: tuple[Parameter, ...]
    counts_items: tuple[str, ...]
    warnings: tuple[str, ...]
    errors: tuple[str, ...]

    @property
    def passed(self) -> bool:
        return not self.warnings and not self.errors

    def to_json(self) -> dict[str, Any]:
        return {"passed": self.passed, **dataclasses.asdict(self)}


def check(policy: PolicyLike, lead_times: Iterable[int] = LEAD_TIMES) -> Check:
    """Raises PolicyError if the policy is refused.

    >>> check("capped").passed
    True
    """
    policy, errors, obstacle, items = load_policy(policy), [], None, set[str]()
    (instance,) = instances("core", "Normal30_L4_CR5")
    demand = instance.draw("train", count=_PATHS)
    with closing(Sandbox(policy)) as sandbox:
        for lead_time in lead_times:
            system = System(lead_time, instance.holding_cost, instance.penalty)
            engines = [
                Simulator(policy, system, engine, sandbox) for engine in ("reference", "auto")
            ]
            obstacle = obstacle or engines[0].obstacle
            counted = zip(policy.parameters, item_parameters(policy, system.inputs), strict=True)
            items.update(parameter.name for parameter, counts in counted if counts)
            try:
                costs = [each.outcome(demand, policy.initial_values).costs for each in engines]
            except SimulationError as error:
                errors.append(f"{error} (at the initial values and lead time {lead_time})")
                continue
            if not np.array_equal(costs[0], costs[1]):
                errors.append(f"{policy.origin}: the two engines disagree at lead time {lead_time}")
    return Check(
        policy=policy.origin,
        engine="reference" if obstacle else "compiled",
        obstacle=obstacle,
        parameters=policy.parameters,
        counts_items=tuple(p.name for p in policy.parameters if p.name in items),
        warnings=policy.warnings,
        errors=tuple(errors),
    )
