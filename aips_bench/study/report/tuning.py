"""The value of tuning: the paper's decomposition of the gap, and its speed of convergence."""

from collections.abc import Sequence

from aips_bench.study.outcome import PATHS, Outcome
from aips_bench.study.report.estimates import Grouping, estimated, spread
from aips_bench.study.report.table import ARM_COLUMNS, Row, Table, arm_cells
from aips_bench.study.result import StudyResult

WITHIN = 0.01
GAPS = {"total": "Total gap", "closed": "Closed afterwards", "remaining": "Remaining"}


def gaps(result: StudyResult, grouping: Grouping) -> Table:
    """Each untuned search is paired with the tuned one of the same instance and repeat."""
    tuned = {
        (run.search.arm.maker, run.search.instance, run.search.repeat): run.outcome
        for run in result.runs
        if run.search.arm.tuned
    }
    rows = []
    for arm, runs in result.by_arm.items():
        partners = {
            run.search: tuned.get((arm.maker, run.search.instance, run.search.repeat))
            for run in runs
        }
        paired = [run for run in runs if partners[run.search] and not arm.tuned]
        for paths in PATHS if paired else ():
            for group, members in grouping.split(paired):
                parts = [_decompose(run.outcome, partners[run.search], paths) for run in members]
                row: Row = {"proposer": arm.maker.label, "paths": paths, **group}
                row["pairs"] = sum(map(bool, parts))
                for key in GAPS:
                    row |= estimated(key, members, (part.get(key) for part in parts))
                rows.append(row)
    columns = {"proposer": "Proposer", "paths": "Paths", "group": "Instances", **GAPS}
    note = (
        "In points of base-stock's cost. The total is what the untuned search loses to the tuned "
        "one. Tuning its winner afterwards closes a part; the rest is owed to the classes found."
    )
    return Table("gaps", "The gap between tuned and untuned search", rows, columns, note)


def _decompose(untuned: Outcome, tuned: Outcome | None, paths: str) -> dict[str, float]:
    assert tuned and untuned.afterwards
    policies = untuned.winner, untuned.afterwards, tuned.winner
    never, later, always = (policy.reduction(paths) for policy in policies)
    if never is None or later is None or always is None:
        return {}
    return {"total": always - never, "closed": later - never, "remaining": always - later}


def first_within(series: Sequence[float | None], lower_is_better: bool) -> int | None:
    """The first generation, from 1, that is within 1% of the last one or better.

    >>> first_within([200, 150, 101.5, 101, 100], True), first_within([0, 49.6, 50], False)
    (3, 1)
    """
    if (last := series[-1]) is None:
        return None
    sign = 1 if lower_is_better else -1
    return next(
        generation
        for generation, value in enumerate(series)
        if generation and value is not None and sign * (value - last) <= WITHIN * abs(last)
    )


def convergence(result: StudyResult) -> Table:
    rows = []
    for arm, runs in result.by_arm.items():
        bests = [[run.outcome.at(g) for g in range(arm.generations + 1)] for run in runs]
        for measure in ("cost", "reduction"):
            for paths in PATHS:
                series = ([getattr(best, measure)(paths) for best in each] for each in bests)
                found = [first_within(values, measure == "cost") for values in series]
                if known := [generation for generation in found if generation is not None]:
                    row = arm_cells(arm) | {"measure": measure, "paths": paths}
                    row |= {"searches": len(known)} | estimated("mean", runs, found) | spread(known)
                    rows.append(row | {"least": min(known), "most": max(known)})
    columns = {"measure": "Within 1% of", "paths": "Paths", "mean": "Mean", "least": "Least"}
    columns |= {"q1": "Q1", "median": "Median", "q3": "Q3", "most": "Most"}
    note = (
        "The first generation whose best policy is within 1% of that search's own final cost, or "
        "of its final reduction. The paper does not say which of the two it takes."
    )
    return Table("convergence", "Generations to converge", rows, ARM_COLUMNS | columns, note)
