"""What is exported: for each item, a policy with its tuned values."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from aips_bench.errors import InputError, require_choice
from aips_bench.policy.inputs import RECENT_DEMAND, STOCK_BY_AGE
from aips_bench.policy.loading import Policy, load_policy
from aips_bench.simulation.system import System

_SERVED = ("observe", "orders", "shelf_life", "capacity", "history", "season")
_ONLY_IN_TUNING = ("waste_cost", "fifo_share", "order_cost")
"""These options shaped the tuned values, and play no further part in an order."""


@dataclass(frozen=True)
class TunedRule:
    """Rules in one export may differ in policy and in system."""

    item: str
    policy: Policy
    values: tuple[float, ...]
    system: System
    period: str | None = None
    """`day`, `week` or `month`, if the history said."""
    recent_demand: tuple[float, ...] = ()
    """The item's latest `system.history` demands, oldest first."""
    last_period: str | None = None
    """The label of the newest of them."""
    tested_values: tuple[float, ...] | None = None
    """If given, these were tested, and `values` were then fitted again on the whole history."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "policy", load_policy(self.policy))
        self.system.require_only(*_SERVED, *_ONLY_IN_TUNING, user="An export")
        self.policy.require_inputs(self.system.inputs)
        if self.period is not None:
            require_choice("period", self.period, ("day", "week", "month"))
        demands, history = self.recent_demand, self.system.history
        if len(demands) not in (0, history) or not all(0 <= x < math.inf for x in demands):
            raise InputError(
                f"The recent demand of {self.item!r} must be {history} numbers of 0 or more, as "
                "its system's history is, or else be left out."
            )
        count = len(self.policy.parameters)
        for values in (self.values, self.tested_values):
            if values is not None and (len(values) != count or not all(map(math.isfinite, values))):
                raise InputError(
                    f"{self.policy.name} takes {count} finite values, and {self.item!r} has "
                    f"{values!r}."
                )

    @property
    def takes_ages(self) -> bool:
        return STOCK_BY_AGE in self.policy.inputs

    @property
    def ages(self) -> int:
        """How many ages of stock the policy is told."""
        return dict(self.system.inputs.lengths)[STOCK_BY_AGE] if self.takes_ages else 0

    @property
    def history(self) -> int:
        """How many past demands the policy is told."""
        return self.system.history if RECENT_DEMAND in self.policy.inputs else 0

    @property
    def tested_params(self) -> dict[str, float] | None:
        values = self.tested_values
        return None if values is None else self.policy.named(list(map(float, values)))

    @property
    def params(self) -> dict[str, float]:
        """The values as the policy's code receives them."""
        return self.policy.named([float(value) for value in self.values])


def shared_period(rules: Sequence[TunedRule]) -> str:
    """The word for how often to order."""
    periods = {rule.period for rule in rules}
    return (periods.pop() if len(periods) == 1 else None) or "period"


def require_one_rule_each(rules: Sequence[TunedRule]) -> None:
    if not rules:
        raise InputError("There is no tuned rule to export.")
    ((item, count),) = Counter(rule.item for rule in rules).most_common(1)
    if count > 1:
        raise InputError(f"{item!r} has {count} rules, and an export holds one for each item.")
