"""What a backtest's reports say about the items, and about the method."""

import math
from collections.abc import Iterable, Iterator

from aips_bench.backtest.items import season_of
from aips_bench.backtest.patterns import clear_slope
from aips_bench.backtest.results import CENSORING, Backtest
from aips_bench.backtest.windows import follows_demand
from aips_bench.cli.reports import by_cause
from aips_bench.policy.inputs import SEASON_LENGTH
from aips_bench.wording import counted, exact

_EXAMPLES = 3


def backtest_warnings(backtest: Backtest) -> list[str]:
    """What must not be missed when a file takes the report's place."""
    faulty = [entry for entry in backtest.history.skipped if entry.faulty]
    return [
        *backtest.history.notes,
        *(f"Could not read {entry.name}: {entry.reason}." for entry in faulty[:_EXAMPLES]),
        *remarks_on_items(backtest),
        *(f"{e.policy}: {note}" for e in backtest.evaluations for note in e.notes),
    ]


def remarks_on_items(backtest: Backtest) -> Iterator[str]:
    for remarks in (_left_out, _failures, _fallbacks, _trends, _cautions):
        yield from remarks(backtest)


def policy_warnings(backtest: Backtest) -> Iterator[str]:
    yield from (f"Warning: {e.policy}: {note}" for e in backtest.evaluations for note in e.notes)


def _fallbacks(backtest: Backtest) -> Iterator[str]:
    season = season_of(backtest.history, backtest.source)
    for policy, scores in zip(backtest.policies, backtest.evaluations, strict=True):
        shorter = (
            (r.instance, f"the history is shorter than its window, so {r.fallback} stood in")
            for r in scores.results
            if r.fallback
        )
        yield from by_cause(f"{scores.policy} could not be used for", shorter)
        if SEASON_LENGTH in policy.inputs:
            cause = f"a season of {season} needs two seasons of history, and over one to tune on"
            plain = (r.instance for r in scores.results if r.season < season and not r.fallback)
            yield from by_cause(f"{scores.policy} used no season for", ((n, cause) for n in plain))


def _trends(backtest: Backtest) -> Iterator[str]:
    """Of the items that met no rule which follows demand."""
    pairs = zip(backtest.policies, backtest.evaluations, strict=True)
    following = [scores for policy, scores in pairs if follows_demand(policy)]
    followed = {r.instance for scores in following for r in scores.results if not r.fallback}
    changes = {
        i.name: clear_slope(i.train + i.test) for i in backtest.items if i.name not in followed
    }
    cause = (
        "these rules cannot follow a trend. `aips-bench backtest` tries some that can, if you name "
        "none"
    )
    for verb, sign in (("rises", 1), ("falls", -1)):
        names = (name for name, change in changes.items() if change * sign > 0)
        yield from by_cause(f"Demand {verb} over time for", ((name, cause) for name in names))


def span(values: Iterable[float]) -> str:
    ordered = sorted(values)
    least, most = ordered[0], ordered[-1]
    return exact(least) if least == most else f"{exact(least)} to {exact(most)}"


def _left_out(backtest: Backtest) -> Iterator[str]:
    unusable = backtest.skipped[len(backtest.history.skipped) :]
    yield from by_cause("Skipped", ((entry.name, entry.reason) for entry in unusable))
    if unread := sum(entry.faulty for entry in backtest.history.skipped):
        yield f"Totals leave out {counted(unread, 'item')} that could not be read."


def _failures(backtest: Backtest) -> Iterator[str]:
    for scores in backtest.evaluations:
        if failed := scores.summary.failed:
            yield (
                f"{scores.policy} FAILED on {counted(failed, 'item')}. Its total and its saving "
                "leave those out, and cannot be compared with a full total."
            )
            yield from by_cause("Failed on", ((r.instance, r.error) for r in scores.results))


def _cautions(backtest: Backtest) -> Iterator[str]:
    small = dict.fromkeys(item.name for item in backtest.items if max(item.train) < 1)
    baseline = "the baseline" if has_order_cost(backtest) else "base-stock"
    cause = f"{baseline} counts whole units, so the comparison means nothing. Use a smaller unit"
    yield from by_cause("Under one unit a period for", ((name, cause) for name in small))
    results = backtest.recommended.results
    idle = [r.instance for r in results if r.average_stock == 0 and not r.fill_rate]
    cause = "at these costs, holding a unit costs more than losing the sales"
    if any(item.options for item in backtest.items):
        cause = "at these costs, stocking it costs more than losing the sales"
    yield from by_cause("No stock is kept for", ((n, cause) for n in idle if n not in small))
    short = [
        item.name
        for item in backtest.items
        if dict(item.options).get("capacity", math.inf) < item.mean_demand
    ]
    cause = "no rule can keep up, so much of the cost is unavoidable"
    yield from by_cause("The capacity is below mean demand for", ((n, cause) for n in short))


def method(backtest: Backtest) -> Iterator[str]:
    items, history = backtest.items, backtest.history
    windows = {item.test_periods for item in items}
    dates = ""
    if len(windows) == 1:
        dates = f" ({history.labels[items[0].test_periods[0]]} to "
        dates += f"{history.labels[items[0].test_periods[-1]]})"
    baseline = baseline_words(backtest)
    yield (
        f"Rules were tuned on each item's first {span(len(item.train) for item in items)} "
        f"{history.period or 'period'}s, and tested on its last "
        f"{span(map(len, windows))}{dates}, starting with stock that they had ordered "
        f"themselves. Savings and points are percentages of {baseline}'s cost. Stock is the "
        "average left at the end of a period."
    )
    if any(map(follows_demand, backtest.policies)):
        season = season_of(history, backtest.source)
        told = any(SEASON_LENGTH in policy.inputs for policy in backtest.policies)
        cycle = counted(season, history.period or "period") if season > 1 else "none"
        yield (
            "Rules that follow demand were tuned in time order, with similar items sharing their "
            f"values.{f' The season: {cycle} (--season changes it).' * told}"
        )
    if has_order_cost(backtest):
        others = " Elsewhere it is tuned base-stock." * (len(baseline_names(backtest)) > 1)
        yield (
            "Under an order cost the baseline is reorder-point, the best (s, S) rule: once stock "
            f"on hand and on order is down to s, it orders up to S.{others}"
        )
    yield CENSORING


def has_order_cost(backtest: Backtest) -> bool:
    return any(result.order_cost for result in backtest.recommended.results)


def baseline_names(backtest: Backtest) -> list[str]:
    return sorted({result.baseline_policy for result in backtest.recommended.results})


def baseline_words(backtest: Backtest) -> str:
    return "the baseline" if has_order_cost(backtest) else "tuned base-stock"
