"""The course of the test, period by period, for the few items that a report shows."""

from dataclasses import dataclass, replace

from aips_bench.backtest.replay import ItemRule, real_path
from aips_bench.backtest.results import Backtest
from aips_bench.errors import PolicyLimitError, SimulationError
from aips_bench.simulation.simulator import Simulators
from aips_bench.simulation.system import Period

MAX_ITEMS = 8
QUICK_PERIODS = 2500
"""About what the reference engine traces in a second or two."""


@dataclass(frozen=True)
class Course:
    rule: ItemRule
    labels: tuple[str, ...]
    periods: tuple[Period, ...]
    following: Period
    """The one after the test. It shows the stock and the open orders that the rule ended with."""


def courses(backtest: Backtest, quick: bool) -> list[Course]:
    """Of the recommended rules of the largest items.

    If it must be `quick`, long histories make for fewer items.
    """
    rules = {rule.item.name: rule for rule in backtest.tested_rules}
    count = QUICK_PERIODS // len(backtest.history.labels) if quick else MAX_ITEMS
    names = (backtest.items[at].name for at in backtest.largest(min(max(1, count), MAX_ITEMS)))
    found = []
    with Simulators("reference") as simulators:
        for rule in (rules[name] for name in names if name in rules):
            item, periods = rule.item, rule.item.test_periods
            simulator = simulators(rule.policy, rule.system(backtest.settings, len(periods)))
            try:
                path = real_path(replace(item, test=(*item.test, 0.0)))
                *run, following = simulator.trace(path, rule.values)
            except (SimulationError, PolicyLimitError):  # Python has limits that the kernel lacks.
                continue
            labels = backtest.history.labels[periods.start : periods.stop]
            found.append(Course(rule, labels, tuple(run[-len(periods) :]), following))
    return found
