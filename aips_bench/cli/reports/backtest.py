"""The terminal report of `evaluate --demand`: the answer first, then the detail."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator

from aips_bench.backtest.results import CENSORING, Backtest, Scores
from aips_bench.cli.output import exact, number, paragraph
from aips_bench.cli.reports.backtest_tables import (
    baseline_label,
    interval,
    item_table,
    short,
    total_table,
)
from aips_bench.cli.reports.history import how_read
from aips_bench.scoring.comparison import Pair
from aips_bench.scoring.settings import Settings
from aips_bench.wording import counted, listed

_EXAMPLES = 3
_NAME_ANOTHER = "Name base-stock or another policy too, to get a recommendation for each item."


def backtest_report(backtest: Backtest, next_step: str = _NAME_ANOTHER) -> str:
    """`next_step` is shown if there was only one policy, and so nothing to recommend."""
    parts = (
        f"{paragraph(_heading(backtest))}\n{total_table(backtest)}",
        _lines([*_verdicts(backtest), *_recommendation(backtest, next_step)]),
        _lines([*_left_out(backtest), *_failures(backtest), *_cautions(backtest)]),
        item_table(backtest),
        how_read(backtest.history),
        _lines([*_method(backtest), *_remarks(backtest)]),
    )
    return "\n\n".join(filter(None, parts))


def backtest_warnings(backtest: Backtest) -> list[str]:
    """What must not be missed when a file takes the report's place."""
    faulty = [entry for entry in backtest.history.skipped if entry.faulty]
    return [
        *backtest.history.notes,
        *(f"Could not read {entry.name}: {entry.reason}." for entry in faulty[:_EXAMPLES]),
        *_left_out(backtest),
        *_failures(backtest),
        *_cautions(backtest),
        *(f"{e.policy}: {note}" for e in backtest.evaluations for note in e.notes),
    ]


def _lines(sentences: Iterable[str]) -> str:
    return "\n".join(map(paragraph, sentences))


def _span(values: Iterable[float]) -> str:
    ordered = sorted(values)
    least, most = ordered[0], ordered[-1]
    return exact(least) if least == most else f"{exact(least)} to {exact(most)}"


def _heading(backtest: Backtest) -> str:
    items, unit = backtest.items, backtest.history.period or "period"
    chosen, defaults = dataclasses.asdict(backtest.settings), dataclasses.asdict(Settings())
    scope = [
        f"lead time {_span(item.lead_time for item in items)}",
        f"holding {_span(item.holding_cost for item in items)}",
        f"penalty {_span(item.penalty for item in items)}",
        *(f"{key.replace('_', ' ')} {x}" for key, x in chosen.items() if x != defaults[key]),
    ]
    return f"Backtest of {counted(len(items), 'item')} ({', '.join(scope)}), in total per {unit}:"


def _verdicts(backtest: Backtest) -> Iterator[str]:
    """Each pair once: against base-stock, then among the rest."""
    rivals = [e for e in backtest.ranking if not backtest.is_baseline(e)]
    for scores in rivals:
        yield _verdict(_against(baseline_label(backtest), scores))
    names = {scores.policy for scores in rivals}
    for pair in backtest.pairs:
        if {pair.first, pair.second} <= names:
            yield _verdict(pair)


def _against(baseline: str, scores: Scores) -> Pair:
    total = scores.summary
    figures = total.instances - total.failed, total.test_reduction, total.test_reduction_ci
    return Pair(scores.policy, baseline, *figures)


def _verdict(pair: Pair) -> str:
    both, lead, ends = f"{pair.first} and {pair.second}", pair.difference, pair.difference_ci
    if not pair.instances:
        return f"No item has a score for both {both}."
    if lead is None:
        return f"Base-stock cost nothing in the test, so {both} have no saving to compare."
    if ends is None:
        return f"The test is too short for an interval, so it cannot separate {both}."
    if ends == (0, 0):
        return f"The test cannot separate {both}: they gave the same costs."
    if lead < 0:
        return _lead(pair, pair.second, pair.first, -lead, (-ends[1], -ends[0]))
    return _lead(pair, pair.first, pair.second, lead, ends)


def _lead(pair: Pair, ahead: str, behind: str, lead: float, ends: tuple[float, float]) -> str:
    size = f"{number(lead, 1)} points (95% interval {interval(ends)})"
    if pair.is_significant:
        return f"In the test, {ahead} beat {behind} by {size}."
    return f"The test cannot separate {ahead} from {behind}: a lead of {size}."


def _recommendation(backtest: Backtest, next_step: str) -> Iterator[str]:
    if len(backtest.evaluations) == 1:
        if not backtest.is_baseline(backtest.evaluations[0]):
            yield next_step
        return
    chosen = Counter(r.policy for r in backtest.recommended.results if r.recommended)
    if shares := [f"{name} for {counted(count, 'item')}" for name, count in chosen.most_common()]:
        yield f"Recommended, without looking at the test: {', '.join(shares)}."


def _grouped(causes: Iterable[tuple[str, str]], verb: str) -> Iterator[str]:
    """From pairs of an item's name and a cause."""
    groups: dict[str, list[str]] = {}
    for name, cause in causes:
        groups.setdefault(cause, []).append(name)
    commonest = sorted(groups.items(), key=lambda group: -len(group[1]))
    for cause, names in commonest[: 2 * _EXAMPLES]:
        yield f"{verb} {listed([short(name, 30) for name in names], _EXAMPLES)}: {cause}."
    if rest := sum(len(names) for _, names in commonest[2 * _EXAMPLES :]):
        yield f"{verb} {rest:,} more, which --json and --csv list."


def _left_out(backtest: Backtest) -> Iterator[str]:
    unusable = backtest.skipped[len(backtest.history.skipped) :]
    yield from _grouped(((entry.name, entry.reason) for entry in unusable), "Skipped")
    if unread := sum(entry.faulty for entry in backtest.history.skipped):
        yield f"Totals leave out {counted(unread, 'item')} that could not be read."


def _failures(backtest: Backtest) -> Iterator[str]:
    for scores in backtest.evaluations:
        if failed := scores.summary.failed:
            yield (
                f"{scores.policy} FAILED on {counted(failed, 'item')}. Its total and its saving "
                "leave those out, and cannot be compared with a full total."
            )
            errors = ((r.instance, r.error) for r in scores.results if r.error)
            yield from _grouped(errors, "Failed on")


def _cautions(backtest: Backtest) -> Iterator[str]:
    small = dict.fromkeys(item.name for item in backtest.items if max(item.train) < 1)
    cause = "base-stock counts whole units, so the comparison means nothing. Use a smaller unit"
    yield from _grouped(((name, cause) for name in small), "Under one unit a period for")
    results = backtest.recommended.results
    idle = [r.instance for r in results if r.average_stock == 0 and not r.fill_rate]
    cause = "at these costs, holding a unit costs more than losing the sales"
    yield from _grouped(((n, cause) for n in idle if n not in small), "No stock is kept for")


def _method(backtest: Backtest) -> Iterator[str]:
    items, history = backtest.items, backtest.history
    windows = {item.test_periods for item in items}
    dates = ""
    if len(windows) == 1:
        dates = f" ({history.labels[items[0].test_periods[0]]} to "
        dates += f"{history.labels[items[0].test_periods[-1]]})"
    yield (
        f"Rules were tuned on each item's first {_span(len(item.train) for item in items)} "
        f"{history.period or 'period'}s, and tested on its last "
        f"{_span(map(len, windows))}{dates}, from a warm start. Savings and points are in percent "
        "of tuned base-stock's cost. Stock is the average left at the end of a period."
    )
    yield CENSORING


def _remarks(backtest: Backtest) -> Iterator[str]:
    for scores in backtest.evaluations:
        fitted = dict.fromkeys(name for result in scores.results for name in result.fitted_bounds)
        if fitted and not backtest.is_baseline(scores):
            yield f"{scores.policy}: ranges fitted to each item's demand: {', '.join(fitted)}."
        yield from (f"Warning: {scores.policy}: {note}" for note in scores.notes)
