"""The winner on test paths, alone and beside the board's leader. Nothing else draws them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from aips_bench.backtest.results import Backtest, Scores
from aips_bench.backtest.run import backtest
from aips_bench.board.folder import Board, BoardLike
from aips_bench.board.ranking import rank
from aips_bench.parallel.local_map import run_locally
from aips_bench.policy.loading import Policy
from aips_bench.registry.selection import instances
from aips_bench.registry.suites import Instance
from aips_bench.scoring.comparison import Pair
from aips_bench.scoring.evaluation import evaluate
from aips_bench.scoring.intervals import saving_error
from aips_bench.scoring.results import Evaluation, InstanceResult
from aips_bench.scoring.settings import Settings
from aips_bench.scoring.trial import Trial, scorer
from aips_bench.search.plan import Plan, digest_of, require_digest
from aips_bench.search.records import Candidate
from aips_bench.simulation.simulator import Simulators
from aips_bench.wording import counted

Tuned = tuple[Policy, Mapping[str, Sequence[float]]]
"""A policy, and its values by the name of the instance."""
_MISSED_POINTS = 1.0


@dataclass(frozen=True)
class Leader:
    """The board's first entry, on the instances and test paths of the search."""

    name: str
    test_reduction: float | None
    optimality_gap: float | None
    difference: float | None
    """The winner's test reduction less this one's."""
    difference_ci: tuple[float, float] | None


def board_leader(plan: Plan, board: BoardLike) -> Tuned | None:
    """None for a history or a suite file, which have no board."""
    suite = plan.instances()[0].suite
    if plan.demand is not None or suite.digest:
        return None
    listings = {listing.entry.name: listing for listing in Board.at(board).listings()}
    for first in rank([*listings.values()], suite.name).places[:1]:
        values = {name: row.values for name, row in first.record.rows.items()}
        return listings[first.entry.name].policy(), values
    return None


def score_winner(
    policy: Policy, best: Candidate, plan: Plan, jobs: int | None
) -> tuple[Evaluation | Scores, Backtest | None]:
    """The file holds the values of one instance, so more need tuning."""
    count = plan.history.available if plan.history else len(plan.instances())
    tuner = "none" if count == 1 else plan.tuner
    choices: dict[str, Any] = {"seed": plan.seed, "bounds": plan.bounds, "tuner": tuner}
    if plan.demand is not None and plan.history is not None:
        tested = backtest(policy, plan.demand, jobs=jobs, **choices)
        require_digest(plan.demand, digest_of(tested.items), plan.history.digest)
        return tested.evaluations[0], tested
    if best.engine == "reference":  # Tuning it in full would take hours.
        values = dict(zip((each.name for each in plan.instances()), best.values, strict=True))
        return _replay([(policy, values)], plan, jobs)[0][0], None
    where = plan.loaded_suite, plan.instance
    return evaluate(policy, *where, sample=plan.sample, jobs=jobs, **choices), None


def retuning_notes(best: Candidate, evaluation: Evaluation | Scores) -> tuple[str, ...]:
    """From other starting values, the tuner may miss a valley that it found in the search."""
    if not isinstance(evaluation, Evaluation):
        return ()
    losses = {
        result.instance: searched - result.train_reduction
        for result, searched in zip(evaluation.results, best.reductions, strict=True)
        if searched is not None and result.train_reduction is not None
    }
    if not (missed := [name for name in losses if losses[name] > _MISSED_POINTS]):
        return ()
    worst = max(missed, key=losses.__getitem__)
    return (
        f"The winner was tuned again for this report, and on {counted(len(missed), 'instance')} "
        f"trained worse than in the search: by {losses[worst]:.2f} points on {worst}. "
        "`evaluate --effort 5` tunes it more thoroughly.",
    )


def beside_leader(
    policy: Policy, results: Sequence[InstanceResult], leader: Tuned, plan: Plan, jobs: int | None
) -> Leader | None:
    """The leader has the values of its entry. None if the winner failed anywhere."""
    if any(result.error for result in results):
        return None
    values = {result.instance: [*(result.params or {}).values()] for result in results}
    (winner, theirs), errors = _replay([(policy, values), leader], plan, jobs)
    pair, summary = Pair.of(winner, theirs, errors), theirs.summary
    figures = summary.test_reduction, summary.optimality_gap, pair.difference, pair.difference_ci
    return Leader(theirs.policy, *figures)


def _replay(
    tuned: Sequence[Tuned], plan: Plan, jobs: int | None
) -> tuple[list[Evaluation], list[float | None]]:
    """With the standard error of the first one's lead over the last, on each instance."""
    members = instances(plan.loaded_suite, plan.instance, sample=plan.sample, seed=plan.seed)
    settings = plan.settings()
    setup = partial(scorer, partial(_replay_instance, tuned), settings)
    done = {results[0].instance: (results, e) for results, e in run_locally(setup, members, jobs)}
    rows, errors = zip(*(done[member.name] for member in members), strict=True)
    evaluations = [
        Evaluation(policy.name, policy.sha256, settings, members, results)
        for (policy, _), results in zip(tuned, zip(*rows, strict=True), strict=True)
    ]
    return evaluations, list(errors)


def _replay_instance(
    tuned: Sequence[Tuned], settings: Settings, simulators: Simulators, instance: Instance
) -> tuple[list[InstanceResult], float | None]:
    trial = Trial(instance, settings, simulators)
    found = [trial.replay(trial.simulator(rule), values[instance.name]) for rule, values in tuned]
    first, last = found[0][1], found[-1][1]
    error = (
        None if first is None or last is None else saving_error(last - first, trial.baseline_costs)
    )
    return [result for result, _ in found], error
