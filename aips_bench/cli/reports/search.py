"""The live progress and the final report of `search`."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from aips_bench.cli import output
from aips_bench.cli.reports.backtest import backtest_report
from aips_bench.search.calls import Spending
from aips_bench.search.loop import Progress
from aips_bench.search.plan import Plan
from aips_bench.search.proposers.endpoint import LOG
from aips_bench.search.records import Proposer
from aips_bench.search.run import SearchResult, label
from aips_bench.search.training import FEW
from aips_bench.wording import interval, number

_SENT = (
    "Note: the model's endpoint is sent your training demand, or a summary of it, with the lead "
    "times, costs and options. It is sent no item names, dates or test periods."
)


@contextmanager
def retries_shown(bar: Any) -> Iterator[None]:
    """On standard error as they happen, clear of the progress bar."""

    class Shown(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            bar.clear()
            output.complain(record.getMessage())

    LOG.addHandler(handler := Shown())
    try:
        yield
    finally:
        LOG.removeHandler(handler)


@contextmanager
def live_progress(plan: Plan, proposer: Proposer) -> Iterator[Callable[[Progress], None]]:
    """On standard error: a line for each generation, and on a terminal a bar of proposals."""
    bar = output.new_bar(plan.generations * plan.proposals, "proposals")

    def say(text: str) -> None:
        bar.clear()
        output.complain(text)

    def show(event: Progress) -> None:
        if event.turn is not None:
            bar.update(not event.turn.is_repair)
            return
        if event.generation == 0:
            say(f"Proposals by {label(proposer.name, proposer.model)}.")
        spent = f"; {_spending(event.spending)}" if proposer.model and event.generation else ""
        validation = event.best.validation
        held_out = "" if validation is None else f", validation {number(validation)}%"
        say(
            f"Generation {event.generation} of {plan.generations}: best training reduction "
            f"{number(event.best.score)}%{held_out} ({event.best.id}){spent}"
        )

    with bar, retries_shown(bar):
        if plan.demand is not None and proposer.name == "openai":
            say(output.paragraph(_SENT))
        yield show


def _spending(spending: Spending) -> str:
    about = "about " * spending.estimated
    dollars = "" if spending.dollars is None else f", {about}${spending.dollars:,.4f}"
    return f"{spending.calls:,} calls, {about}{spending.tokens:,} tokens{dollars}"


def report(result: SearchResult) -> str:
    tally, instances, backtest = result.tally, result.plan.instances(), result.backtest
    lines = [
        f"Search on {result.scope}, with proposals by {label(result.proposer, result.model)}.",
        f"{tally.proposals:,} proposals: {tally.valid:,} valid, {tally.duplicate:,} duplicate, "
        f"{tally.invalid:,} invalid. Of the valid: {tally.compiled:,} compiled, "
        f"{tally.mended:,} fixed automatically, {tally.repaired:,} repaired by the model.",
    ]
    if result.screened_out:
        lines.append(f"{result.screened_out:,} of the valid got no further than {FEW} instances.")
    if result.model:
        verb = "Recorded" if result.proposer == "replay" else "Spent"
        lines.append(f"{verb}: {_spending(result.spending)}.")
    if len(calls := Counter(result.writers.values())) > 1:
        shares = ", ".join(f"{count:,} by {model}" for model, count in calls.items())
        winner = f" The winner is by {result.best_model}." * bool(result.best_model)
        lines.append(f"Replies: {shares}.{winner}")
    if result.cause and tally.invalid and not result.gave_up:  # That error gives it.
        lines.append(result.cause)
    if result.stopped:
        lines.append(f"Stopped early: {result.stopped}.")
    if result.best.id == "start":
        lines.append("No proposal was better than the starting policy.")
    if result.pruned:
        lines.append(f"Parameters removed, since they do nothing: {', '.join(result.pruned)}.")
    if len(result.evaluation.results) > 1:
        lines.append(f"The values in the file are those tuned for {instances[0].name}.")
    errors = [f"{r.instance}: {r.error}" for r in result.evaluation.results if r.error]
    errors = [] if backtest else errors[:5]  # A backtest reports its own.
    lines += [f"Warning: {problem}" for problem in (*errors, *result.problems)]
    lines += [f"Note: {note}" for note in result.notes]
    if not backtest and "order_cost" in result.plan.system_options:
        lines.append("Where there is an order cost, reductions are from the best (s, S) rule.")
    next_step = (
        "To choose between the winner and base-stock for each item, run `aips-bench evaluate "
        f"{result.policy.origin} base-stock` with the same --demand options."
    )
    return "\n".join(
        [
            output.paragraphs(lines),
            f"\n{result.policy.origin} (from {result.best.id}):\n",
            result.best.source.expandtabs(4),
            backtest_report(backtest, next_step) if backtest else _reductions(result),
        ]
    )


def _reductions(result: SearchResult) -> str:
    summary = result.evaluation.summary
    lines = [f"Training reduction  {number(summary.train_reduction)}%"]
    if result.best.validation is not None:
        lines.append(
            f"Validation          {number(result.best.validation)}% (it was chosen on this)"
        )
    within = _within(summary.test_reduction_ci)
    lines.append(f"Test reduction      {number(summary.test_reduction)}%{within}")
    if leader := result.leader:
        theirs, difference = number(leader.test_reduction), number(leader.difference)
        lines += [
            f"The board's leader  {theirs}% on the same paths: {leader.name}",
            f"Winner less leader  {difference} points{_within(leader.difference_ci)}",
        ]
        if summary.optimality_gap is not None:
            gaps = number(summary.optimality_gap), number(leader.optimality_gap)
            lines.append(f"Optimality gap      {gaps[0]}%, and the leader's {gaps[1]}%")
    return "\n".join(lines)


def _within(ends: tuple[float, float] | None) -> str:
    return f" (95% interval {interval(ends)})" if ends else ""
