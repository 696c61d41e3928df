"""Each policy's mean place over the items, by test cost."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from aips_bench.backtest.items import Item
from aips_bench.scoring.comparison import places

if TYPE_CHECKING:
    from aips_bench.backtest.results import Scores

Ranks = dict[str, float]


def mean_ranks(
    items: Sequence[Item], evaluations: Sequence["Scores"]
) -> tuple[Ranks, dict[str, dict[str, Ranks]]]:
    """Over all items, and by lead time. Ties share the mean of their places."""
    ranks = places(each.results for each in evaluations)
    names, lead_times = [e.policy for e in evaluations], np.array([i.lead_time for i in items])
    by_lead_time = {
        str(each): dict(zip(names, ranks[:, lead_times == each].mean(1).tolist(), strict=True))
        for each in np.unique(lead_times)
    }
    return dict(zip(names, ranks.mean(1).tolist(), strict=True)), {"lead_time": by_lead_time}
