import math

import changing_histories
import numpy as np
import pytest
from scipy import stats
from simulated_histories import PROCESSES, study

from aips_bench.backtest.items import Item
from aips_bench.backtest.replay import Batches, Replay
from aips_bench.backtest.savings import PairedReplays, saving

SAVINGS = np.random.default_rng(0).normal(1, 3, 80)


def match(savings, start=0, alike=True, lead_time=3, stock=0):
    """A rival that costs `savings` more, period by period."""
    item = Item("a", lead_time, 1, 5, (1.0,) * 100, (1.0,) * len(savings), start)
    edges = (*item.test_periods, item.test_periods.stop)
    rule = Replay(0, 0, 0, 1, edges, (0,) * len(savings))
    return PairedReplays(
        item, rule, Replay(np.mean(savings), stock, 0, 1, edges, tuple(savings)), alike
    )


def margin(*matches):
    return saving(matches, Batches.shared([each.item for each in matches])).margin()


def test_one_item_gets_the_t_interval_of_its_batch_means():
    low, high = stats.ttest_1samp(SAVINGS.reshape(8, 10).mean(axis=1), 0).confidence_interval()
    found = saving([match(SAVINGS)], Batches.of(match(SAVINGS).item))
    assert found.interval(100) == pytest.approx((low, high))


def test_items_that_move_together_do_not_average_out():
    assert margin(*[match(SAVINGS)] * 9) == pytest.approx(9 * margin(match(SAVINGS)))
    assert margin(match(SAVINGS), match(-SAVINGS)) == pytest.approx(0)


def test_items_are_added_by_date():
    same = margin(match(SAVINGS), match(SAVINGS))
    assert margin(match(SAVINGS), match(SAVINGS, start=800)) == pytest.approx(same / math.sqrt(2))


def test_a_steady_saving_without_a_stock_out_is_not_certain():
    """One unit less in stock saves 1 a period. One lost sale would cost 6 more."""
    found = margin(match([1.0] * 16, alike=False, stock=1))
    assert found == pytest.approx(stats.t(3).ppf(0.975) * 6 / 16)


@pytest.mark.parametrize(("periods", "lead_time"), [(7, 0), (17, 8)])
def test_one_batch_gives_no_interval(periods, lead_time):
    assert margin(match(SAVINGS[:periods], lead_time=lead_time)) is None


def test_a_short_item_widens_the_total():
    assert margin(match(SAVINGS), match([50.0] * 4)) > 50


@pytest.mark.slow
@pytest.mark.parametrize("process", PROCESSES, ids=lambda process: process.label)
def test_coverage_on_simulated_histories(process):
    found = study(process, 100)
    assert found.intervals > 40
    assert found.covered >= stats.binom(found.intervals, 0.93).ppf(0.01)
    assert found.recommended > -0.75


@pytest.mark.slow
@pytest.mark.parametrize("pattern", changing_histories.PATTERNS)
def test_coverage_and_saving_with_trend_and_season(pattern):
    intervals, covered, saved = changing_histories.study(pattern, 20)
    assert covered >= stats.binom(intervals, 0.93).ppf(0.01)
    assert saved > (10 if pattern.swing or pattern.growth else -2)
