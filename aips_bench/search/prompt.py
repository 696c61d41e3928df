"""Write the messages for a language model."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import StrictUndefined, TemplateSyntaxError
from jinja2.sandbox import SandboxedEnvironment

from aips_bench.errors import InputError
from aips_bench.policy.inputs import POSITIONAL, RECENT_DEMAND, SEASON_LENGTH, STOCK_BY_AGE
from aips_bench.registry.distribution import random_bits
from aips_bench.scoring.settings import Problem
from aips_bench.search.feedback import Attempt, Weakness
from aips_bench.search.plan import BASE_STOCK, Plan
from aips_bench.search.records import Candidate, Turn, Verdict
from aips_bench.search.selection import spread
from aips_bench.search.slow_tuning import EVALUATIONS
from aips_bench.search.training import (
    SHELF_LIVES,
    CostStatistics,
    shortest_pipeline,
    training_demand,
)
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.system import COSTS, System

TEMPLATE = Path(__file__).with_name("prompt.j2")
MAX_DEMANDS_SHOWN = 10_000
MAX_INSTANCES_SHOWN = {"full": 30, "compact": 6}
MAX_ATTEMPTS_SHOWN = {"full": 20, "compact": 4}
IDEAS = (
    "Put a tunable upper limit on the order.",
    "Put a tunable lower limit on the order.",
    "Order only a tunable fraction of the gap to the target.",
    "Order a tunable constant amount, plus a correction that depends on stock.",
    "Multiply the sum of the pipeline by a tunable weight.",
    "Multiply the stock on hand by a tunable weight.",
    "Weight each pipeline order by a tunable factor raised to the power of its position.",
    "Blend the order with the newest pipeline order, using a tunable weight.",
    "Let the order differ from the newest pipeline order by at most a tunable step.",
    "Make the target depend on the stock on hand.",
    "Use another tunable order quantity when stock is below a tunable threshold.",
    "Estimate the stock left when the order arrives: go through the pipeline, add each order, "
    "subtract a tunable demand, and never go below zero.",
    "Treat a completely empty pipeline as a special case with its own tunable order.",
    "Use the largest or the smallest pipeline order as a signal, with a tunable weight.",
    "Make the order a smooth, saturating function of the gap to the target.",
    "Simplify: remove the part that seems to matter least.",
)
"""For small models, which otherwise repeat a parent. Each proposal is given one."""
MORE_IDEAS = {
    STOCK_BY_AGE.name: (
        "Weight each entry of stock_by_age by a tunable factor to the power of its position.",
        "Add to the order a tunable share of the stock that is about to be discarded.",
        "Estimate the waste until the order arrives: go through the pipeline, age the stock, "
        "subtract a tunable demand, and add what is discarded to the order.",
        "Use another tunable target when the newest stock is below a tunable threshold.",
    ),
    RECENT_DEMAND.name: (
        "Make the target a tunable multiple of the mean of the last seven of recent_demand.",
        "Forecast demand by exponential smoothing of recent_demand, with a tunable weight.",
        "Add a tunable multiple of the square root of the forecast to the target.",
        "Add a tunable share of the difference between the newer and the older recent_demand.",
    ),
    SEASON_LENGTH.name: ("Forecast each coming period from the demand one season before it.",),
    "order_cost": (
        "Order nothing until stock plus the pipeline is below a tunable reorder point.",
        "Order nothing unless the order would be above a tunable size.",
    ),
    "capacity": ("Order earlier, by a tunable amount, so that the capacity cuts fewer orders.",),
}
"""Those that need an input, or an option of the system."""
SYMBOLS = {
    "shelf_life": "m",
    "waste_cost": "w",
    "fifo_share": "f",
    "order_cost": "K",
    "capacity": "C",
    "history": "n",
    "season": "S",
}
"""The options that our template describes."""
_FORMS = {
    STOCK_BY_AGE: "a list of m - 1 floats that sum to `on_hand_inventory`",
    RECENT_DEMAND: "a list of n floats",
    SEASON_LENGTH: "the int S, or 1 where none is listed",
}
"""Of each input, in those symbols."""

Messages = tuple[dict[str, str], ...]


@dataclass(frozen=True)
class Parent:
    candidate: Candidate
    statistics: CostStatistics | None
    weakness: Weakness | None = None


class Prompter:
    """Raises InputError at once for a template that cannot be used."""

    def __init__(self, plan: Plan, instances: Sequence[Problem]) -> None:
        self._plan = plan
        systems = [instance.system for instance in instances]
        for system in systems:
            system.require_only(*SYMBOLS, user="The prompt")
        by_name = plan.inputs[len(POSITIONAL) :]
        present = plan.system_options | {each.name for each in by_name}
        more = (idea for key, ideas in MORE_IDEAS.items() if key in present for idea in ideas)
        self._ideas = (*IDEAS, *more)
        count = min(len(instances), MAX_INSTANCES_SHOWN[plan.prompt])
        self._shown = spread(len(instances), count)
        paths = training_demand(instances[0], plan.seed).paths
        in_full = plan.prompt == "full" and len(instances) == 1
        rows = max(1, MAX_DEMANDS_SHOWN // paths.shape[1]) if in_full else 0
        summaries = [_summary(instances[index], plan.seed) for index in self._shown]
        listed = paths[:rows].astype(int).tolist()
        if plan.history is not None:
            # A name is text from a file, which a model could take for an instruction.
            for index, summary in zip(self._shown, summaries, strict=True):
                summary["name"] = f"Item {index + 1}"
            real = plan.history.items[0].train[-MAX_DEMANDS_SHOWN:]
            listed = [[int(x) if x % 1 == 0 else round(x, 6) for x in real]] if in_full else []
        self._facts = {
            "suite": instances[0].suite,
            "instances": summaries,
            "instance_count": len(instances),
            "paths": listed,
            "own_demand": plan.demand is not None,
            "immediate": any(system.lead_time == 0 for system in systems),
            "compact": plan.prompt == "compact",
            "tuned": plan.tuner != "none",
            "portable": plan.portable,
            "slow_evaluations": EVALUATIONS if plan.tuner == "default" else None,
            "options": [name for name in SYMBOLS if name in plan.system_options],
            "inputs": [{"name": i.name, "meaning": i.meaning, "form": _FORMS[i]} for i in by_name],
            "costs": [c.label for c in COSTS if any(c in system.components for system in systems)],
            "baseline": baseline_name(systems),
            "shortest": {
                "pipeline_orders": shortest_pipeline(plan),
                STOCK_BY_AGE.name: SHELF_LIVES[0] - 1,
            },
        }
        # A template also arrives inside other people's journals, hence the sandbox.
        environment = SandboxedEnvironment(undefined=StrictUndefined, trim_blocks=True)
        environment.filters["short"] = _short
        try:
            text = TEMPLATE.read_text(encoding="utf-8") if plan.template is None else plan.template
            self._template = environment.from_string(text)
        except TemplateSyntaxError as error:
            raise InputError(f"The template, line {error.lineno}: {error.message}") from None
        sample = Candidate("", BASE_STOCK, "", 0.0, "compiled", (), (), (0.0,) * len(instances))
        costs = {component.label: 1.0 for component in systems[0].components}
        self.first(Turn(1, 1), [Parent(sample, CostStatistics(1, 1, 1, 1, 1, 1, 1, 1, costs))])

    def first(
        self,
        turn: Turn,
        parents: Sequence[Parent],
        task: str | None = None,
        places: Sequence[int] | None = None,
        attempts: Sequence[Attempt] = (),
    ) -> Messages:
        """`places` are those of the parents that the task is about."""
        plan = self._plan
        shown = [
            {
                "source": parent.candidate.source,
                "score": parent.candidate.score,
                "reductions": [parent.candidate.reductions[index] for index in self._shown],
                "statistics": parent.statistics,
                "weakness": parent.weakness,
                "compiled": parent.candidate.engine == "compiled",
            }
            for parent in parents
        ]
        own = {
            "parents": shown,
            "task": task,
            "chosen": shown if places is None else [shown[place] for place in places],
            "attempts": attempts[-MAX_ATTEMPTS_SHOWN[plan.prompt] :],
            "idea": idea_for(turn, plan.proposals, plan.seed, self._ideas) if plan.ideas else None,
            "generation": turn.generation,
            "slot": turn.slot,
        }
        try:
            text = self._template.render(self._facts | own).strip()
        except Exception as error:  # A template can raise whatever Python can.
            names = ", ".join([*self._facts, *own])
            raise InputError(f"The template fails: {error}. Its variables are {names}.") from None
        if not text:
            raise InputError("The template gives an empty prompt.")
        return ({"role": "user", "content": text},)

    def repair(self, messages: Messages, verdict: Verdict) -> Messages:
        """The model is shown its code as we read it, since the error's line refers to that."""
        source, reason = verdict.source or "", verdict.reason or ""
        lines = source.split("\n")
        if (place := re.match(r"policy:(\d+): ", reason)) and int(place[1]) <= len(lines):
            reason = f"In the line `{lines[int(place[1]) - 1].strip()}`: {reason[place.end() :]}"
        complaint = (
            f"That cannot be used. {reason}\n"
            "Reply with the whole corrected function in one Python code block, and nothing else."
        )
        return (
            *messages,
            {"role": "assistant", "content": f"```python\n{source}```" if source else "(no code)"},
            {"role": "user", "content": complaint},
        )


def idea_for(turn: Turn, proposals: int, seed: int, ideas: Sequence[str] = IDEAS) -> str:
    """The ideas take turns in a seeded order, so none comes twice before all have come once."""
    keys = random_bits("ideas", seed).random_raw(len(ideas)).tolist()
    order = sorted(range(len(ideas)), key=keys.__getitem__)
    return ideas[order[((turn.generation - 1) * proposals + turn.slot - 1) % len(ideas)]]


def baseline_name(systems: Iterable[System]) -> str:
    names = {"(s, S)" if system.order_cost else "base-stock" for system in systems}
    return " or ".join(sorted(names, reverse=True))


def _settings(system: System) -> dict[str, float]:
    """By their symbols. A shelf life brings its waste cost and issuing, even at their defaults."""
    implied = ("waste_cost", "fifo_share") if system.shelf_life else ()
    shown = (name for name in SYMBOLS if name in system.options or name in implied)
    return {SYMBOLS[name]: getattr(system, name) for name in shown}


def _summary(instance: Problem, seed: int) -> dict[str, Any]:
    paths = training_demand(instance, seed).paths
    return {
        "name": instance.name,
        "lead_time": instance.system.lead_time,
        "holding_cost": instance.system.holding_cost,
        "penalty": instance.system.penalty,
        "options": instance.system.options,
        "settings": _settings(instance.system),
        "mean": float(paths.mean()),
        "deviation": float(paths.std()),
        "quantiles": np.percentile(paths, [5, 25, 50, 75, 95]).tolist(),
        "correlations": _correlations(paths, instance.system),
    }


def _correlations(paths: Floats, system: System) -> dict[int, float]:
    """Of demand with that so many periods earlier, where a policy can see it."""
    lags = sorted({1, 2, system.season, system.history // 2, system.history})
    centred = paths - paths.mean()
    variance = float((centred * centred).mean())
    return {
        lag: float((centred[:, lag:] * centred[:, :-lag]).mean()) / variance
        for lag in lags
        if variance and 0 < lag <= min(system.history, paths.shape[1] - 1)
    }


def _short(number: float | None) -> str:
    return "none" if number is None else f"{round(number, 2):.10g}"
