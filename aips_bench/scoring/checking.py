"""Validate a policy, and try it at its initial values on both engines."""

import dataclasses
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from aips_bench.errors import AipsError, InputError, SimulationError
from aips_bench.policy.annotations import Parameter
from aips_bench.policy.inputs import RECENT_DEMAND, SEASON_LENGTH, STOCK_BY_AGE
from aips_bench.policy.loading import Policy, PolicyLike, load_policy
from aips_bench.registry.selection import instances
from aips_bench.scoring.evaluation import require_offered, suites_for
from aips_bench.scoring.settings import Problem
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.sandbox import Sandbox
from aips_bench.simulation.simulator import Simulator
from aips_bench.simulation.system import System
from aips_bench.tuning.bounds import item_parameters
from aips_bench.wording import exact

LEAD_TIMES = (2, 4, 6)
"""Those of `core`."""
_HISTORY, _SEASON = 28, 7
"""Those of `changing`."""
_PATHS, _PERIODS = 8, 100
_GLANCE = 1, 20
"""The paths and periods that show whether a policy runs on a suite at all."""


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
    inputs: tuple[str, ...]
    """Those that it takes, in its order."""
    suites: tuple[str, ...]
    """The bundled ones that offer those inputs, and on whose systems a short run succeeds."""
    systems: tuple[str, ...]
    """Those on which both engines ran it, in words."""

    @property
    def passed(self) -> bool:
        return not self.warnings and not self.errors

    def to_json(self) -> dict[str, Any]:
        return {"passed": self.passed, **dataclasses.asdict(self)}


class _Case(NamedTuple):
    system: System
    problem: Problem
    """Where the demand comes from."""

    def demand(self, paths: int, periods: int) -> Demand:
        """So many periods after the history. Paths that are too short for that repeat."""
        drawn = self.problem.paths("train", count=paths)
        return Demand(drawn.take(range(self.system.history + periods), axis=1, mode="wrap"))

    def changed(self, **fields: Any) -> "_Case":
        """With those fields of its system that are not None."""
        given = {name: value for name, value in fields.items() if value is not None}
        return _Case(replace(self.system, **given), self.problem)


def check(
    policy: PolicyLike,
    lead_times: Iterable[int] | None = None,
    *,
    systems: Iterable[System | Problem] | None = None,
    observe: str | None = None,
    history: int | None = None,
    season: int | None = None,
) -> Check:
    """Raises PolicyError if the policy is refused, or asks for an input that a system lacks.

    Of many `systems` it takes a few that differ. An instance or an item stands for its system, and
    brings its own demand. By default a policy is tried at `LEAD_TIMES`, or if it asks for inputs by
    name, on systems that offer them. `observe`, `history` and `season` replace
    those of each system.

    >>> check("capped").passed
    True
    >>> check("bsp-low-ew", systems=instances("perishable", "FIFO_*_M3_*")).systems[0]
    'lead time 0, shelf life 3'
    """
    policy, errors, obstacle, items = load_policy(policy), [], None, set[str]()
    changes = {"observe": observe, "history": history, "season": season}
    cases = _distinct(case.changed(**changes) for case in _cases(policy, lead_times, systems))
    require_offered(policy, (case.system.inputs for case in cases))
    with closing(Sandbox(policy)) as sandbox:
        for case in cases:
            system, demand, where = case.system, case.demand(_PATHS, _PERIODS), _words(case.system)
            engines = [
                Simulator(policy, system, engine, sandbox) for engine in ("reference", "auto")
            ]
            obstacle = obstacle or engines[0].obstacle
            counted = zip(policy.parameters, item_parameters(policy, system.inputs), strict=True)
            items.update(parameter.name for parameter, counts in counted if counts)
            try:
                slow, fast = (each.outcome(demand, policy.initial_values) for each in engines)
            except SimulationError as error:
                errors.append(f"{error} (at the initial values and {where})")
                continue
            # Only rounding an order hides the last bit, in which the engines may differ.
            slack = 0 if system.orders == "integer" else 1e-9
            if not np.allclose(slow.quantities, fast.quantities, slack, slack):
                errors.append(f"{policy.origin}: the two engines disagree at {where}")
        suites = tuple(s for s in suites_for(policy) if _runs_on(s, observe, policy, sandbox))
    return Check(
        policy=policy.origin,
        engine="reference" if obstacle else "compiled",
        obstacle=obstacle,
        parameters=policy.parameters,
        counts_items=tuple(p.name for p in policy.parameters if p.name in items),
        warnings=policy.warnings,
        errors=tuple(dict.fromkeys(errors)),
        inputs=tuple(each.name for each in policy.inputs),
        suites=suites,
        systems=tuple(dict.fromkeys(_words(case.system) for case in cases)),
    )


def _cases(
    policy: Policy, lead_times: Iterable[int] | None, systems: Iterable[System | Problem] | None
) -> Sequence[_Case]:
    if lead_times is not None and systems is not None:
        raise InputError("Give lead times or systems to check on, not both.")
    usual = _usual_cases(policy)
    if lead_times is not None:
        return [case.changed(lead_time=n) for n in lead_times for case in usual]
    if systems is None:
        return usual
    cases = [
        _Case(each, usual[0].problem) if isinstance(each, System) else _Case(each.system, each)
        for each in systems
    ]
    if not cases:
        raise InputError("Give at least one system to check on.")
    return cases


def _usual_cases(policy: Policy) -> Sequence[_Case]:
    if STOCK_BY_AGE in policy.inputs:
        history = _HISTORY if RECENT_DEMAND in policy.inputs else None
        cases = [case.changed(history=history) for case in _suite_cases("perishable")]
    elif RECENT_DEMAND in policy.inputs:
        return _suite_cases("changing")
    else:
        (instance,) = instances("core", "Normal30_L4_CR5")
        cases = [_Case(instance.system, instance).changed(lead_time=n) for n in LEAD_TIMES]
    return cases + [
        case.changed(season=_SEASON) for case in cases if SEASON_LENGTH in policy.inputs
    ]


@cache
def _suite_cases(suite: str) -> Sequence[_Case]:
    members = {(member.lead_time, member.options): member for member in instances(suite)}
    return _distinct(_Case(member.system, member) for member in members.values())


def _distinct(cases: Iterable[_Case]) -> Sequence[_Case]:
    """For each set of options, a few that have every lead time, shelf life and kind of issuing.

    The shortest lists come together in one, and so do the longest. Every period is scored.
    """
    kinds: dict[object, dict[tuple[int, int, float], _Case]] = {}
    for case in cases:
        system = case.system
        options = frozenset(system.options.keys() - {"fifo_share", "waste_cost"})
        issuing = system.fifo_share if system.fifo_share in (0, 1) else 0.5
        kind = kinds.setdefault((options, system.season, system.starting_pipeline is None), {})
        kind.setdefault((system.shelf_life or 0, system.lead_time, issuing), case)
    chosen = []
    for kind in kinds.values():
        points = {min(kind), max(kind)}
        unmet = {each for point in kind for each in enumerate(point)}
        while unmet := unmet.difference(*map(enumerate, points)):
            points.add(max((len(unmet.intersection(enumerate(p))), p) for p in kind)[1])
        chosen += [kind[point] for point in sorted(points)]
    return [_Case(replace(system, warm_up=0), problem) for system, problem in chosen]


def _runs_on(suite: str, observe: str | None, policy: Policy, sandbox: Sandbox) -> bool:
    for case in (each.changed(observe=observe) for each in _suite_cases(suite)):
        paths = case.demand(*_GLANCE).as_lists(case.system.fifo_share)
        try:
            (run,) = sandbox.run(case.system, paths, [list(policy.initial_values)])
        except AipsError:  # It passed a limit.
            return False
        if run.error:
            return False
    return True


def _words(system: System) -> str:
    """The waste cost is left out, since it changes no step."""
    settings: dict[str, Any] = {"lead_time": system.lead_time, **system.options}
    return ", ".join(
        f"{name.replace('_', ' ')} {value if isinstance(value, str) else exact(value)}"
        for name, value in settings.items()
        if name != "waste_cost"
    )
