"""Tune a policy on one instance, or on one item of a history, and say what it does."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from aips_bench.backtest.history.records import History
from aips_bench.backtest.items import load_items
from aips_bench.backtest.replay import real_path
from aips_bench.backtest.results import Backtest
from aips_bench.backtest.run import backtest_items, require_one_test_path
from aips_bench.backtest.source import DemandSource
from aips_bench.errors import AipsError, InputError, SimulationError
from aips_bench.explain.formula import Formula, formula_of
from aips_bench.explain.influence import Influence, influences
from aips_bench.explain.losses import Losses, losses_of, why_no_losses
from aips_bench.explain.motifs import motifs_of
from aips_bench.optimum.references import Reference, load_policy_or_reference
from aips_bench.policy.loading import Policy, PolicyLike
from aips_bench.registry.selection import instances
from aips_bench.registry.suites import Instance
from aips_bench.scoring.evaluation import evaluate
from aips_bench.scoring.results import InstanceResult
from aips_bench.scoring.settings import Settings
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.simulator import Simulator
from aips_bench.simulation.system import System

_EXAMPLES = 4


@dataclass(frozen=True, eq=False)
class Scenario:
    """Where a policy was tuned, and how it did there."""

    result: InstanceResult
    instance: Instance | None
    """None for an item of a history."""
    system: System
    train: Demand = field(repr=False)
    test: Demand = field(repr=False)
    test_system: System
    """For the held-out paths. On a history it starts and warms up in another way than `system`."""
    notes: tuple[str, ...] = ()
    backtest: Backtest | None = field(default=None, repr=False)
    """Of the one item, if it is from a history."""

    @property
    def history(self) -> History | None:
        return self.backtest.history if self.backtest else None

    @property
    def suite(self) -> str | None:
        return self.instance.suite.name if self.instance else None

    @property
    def test_from(self) -> int:
        return self.test_system.warm_up

    @property
    def baseline_name(self) -> str:
        return "base-stock" if self.result.baseline_reorder_point is None else "(s, S)"


@dataclass(frozen=True)
class Explanation:
    """`formula` is None if the policy has no expression graph.

    `motifs` is None then too, and if the order depends on more than stock and open orders.
    """

    policy: Policy
    setting: Scenario
    formula: Formula | None
    motifs: tuple[str, ...] | None
    parameters: tuple[Influence, ...]
    losses: Losses | None = None
    why_no_losses: str | None = None

    @property
    def values(self) -> tuple[float, ...]:
        return tuple(parameter.value for parameter in self.parameters)

    def to_json(self) -> dict[str, Any]:
        scenario = self.setting
        return {
            "schema": 1,
            "policy": self.policy.name,
            **(scenario.instance.suite.origin if scenario.instance else {"suite": None}),
            "instance": scenario.result.instance,
            "params": scenario.result.params,
            "formula": self.formula and self.formula.text,
            "latex": self.formula and self.formula.latex,
            "motifs": None if self.motifs is None else list(self.motifs),
            "parameters": [dataclasses.asdict(parameter) for parameter in self.parameters],
            "losses": self.losses and self.losses.to_json(),
            "why_no_losses": self.why_no_losses,
            "result": dataclasses.asdict(scenario.result),
            "history": scenario.history and scenario.history.to_json(),
            "notes": list(scenario.notes),
        }


def explain(
    policy: PolicyLike,
    where: str | DemandSource,
    *,
    suite: str | None = None,
    losses: bool | None = None,
    **settings: Any,
) -> Explanation:
    """`where` names one instance, or is a history with one item. `settings` are as for `evaluate`.

    `losses` says whether to solve the instance and find where the policy loses. By default that
    is done where it is quick. Raises SimulationError if the policy fails there.

    >>> explain("capped", "Normal30_L2_CR5").motifs
    ('inventory-position', 'order-up-to', 'clipping')
    """
    loaded, chosen = load_policy_or_reference(policy), Settings(**settings)
    if isinstance(loaded, Reference):
        raise InputError(f"{loaded.name} is a built-in reference, and has no formula to explain.")
    if isinstance(where, DemandSource):
        obstacle = why_no_losses(None, chosen.orders, losses)
        scenario = _on_item(loaded, where, chosen)
    else:
        instance = _only_instance(suite, where)
        obstacle = why_no_losses(instance, chosen.orders, losses)
        scenario = _on_instance(loaded, instance, where, chosen)
    result, system = scenario.result, scenario.system
    values, lost = tuple((result.params or {}).values()), None
    with Simulator(loaded, system, chosen.engine) as simulator:
        parameters = influences(simulator, scenario.train, values, result.fitted_bounds)
        if scenario.instance and not obstacle:
            try:
                lost = losses_of(simulator, values, scenario.instance, scenario.test, result)
            except AipsError as error:  # The solver may meet a limit only as it widens its search.
                if losses:
                    raise
                obstacle = str(error)
    formula = formula_of(loaded, values, system.inputs, system.orders == "integer")
    motifs = motifs_of(loaded, values, system, scenario.train)
    return Explanation(loaded, scenario, formula, motifs, parameters, lost, obstacle)


def _only_instance(suite: str | None, name: str) -> Instance:
    matches = instances(suite, name)
    _require_one([each.name for each in matches], f"{name} matches", "instances", "--instance")
    return matches[0]


def _on_instance(policy: Policy, instance: Instance, name: str, settings: Settings) -> Scenario:
    evaluation = evaluate(policy, instance.suite.reference, name, jobs=1, **vars(settings))
    _require_tuned(policy, evaluation.results[0])
    return Scenario(
        evaluation.results[0],
        instance,
        settings.system(instance),
        instance.draw("train", settings.seed, settings.train_paths),
        instance.draw("test", settings.seed, settings.test_paths),
        settings.system(instance),
        evaluation.notes,
    )


def _on_item(policy: Policy, source: DemandSource, settings: Settings) -> Scenario:
    read = load_items(source)
    _require_one([each.name for each in read.items], f"{source.file} has", "items", "--item")
    require_one_test_path(settings)
    run = backtest_items((policy,), source, read, settings, jobs=1)
    (result,), notes = run.evaluations[0].results, run.evaluations[0].notes
    _require_tuned(policy, result)
    if result.fallback:
        raise InputError(
            f"{result.instance} has fewer periods than {policy.name} looks back, so a backtest "
            f"uses {result.fallback} in its place. Explain that, or give a longer history."
        )
    (rule,) = run.tested_rules
    item = rule.item
    return Scenario(
        result,
        None,
        settings.system(item),
        item.draw("train", settings.seed, settings.train_paths),
        real_path(item),
        rule.system(settings, len(item.test)),
        notes,
        run,
    )


def _require_tuned(policy: Policy, result: InstanceResult) -> None:
    if result.error or result.params is None:
        raise SimulationError(f"{policy.name} fails on {result.instance}: {result.error}")


def _require_one(names: list[str], subject: str, noun: str, flag: str) -> None:
    if len(names) > 1:
        shown = ", ".join(names[:_EXAMPLES]) + ", ..." * (len(names) > _EXAMPLES)
        raise InputError(f"{subject} {len(names):,} {noun} ({shown}). Choose one with {flag}.")
