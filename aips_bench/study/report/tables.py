"""A study's tables: how far and how fast costs fall, and what the policies look like."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

from aips_bench.explain import MOTIFS
from aips_bench.study.design import Search
from aips_bench.study.report.rows import (
    ARM_COLUMNS,
    PATH_TITLES,
    Grouping,
    arm_cells,
    estimated,
    spread,
)
from aips_bench.study.result import (
    PATHS,
    Explained,
    FinishedSearch,
    Labelled,
    Measured,
    SearchOutcome,
    StudyResult,
)
from aips_bench.tables import Row, Table

AFTERWARDS = "afterwards"
WITHIN = 0.01
GAPS = {"total": "Total gap", "closed": "Closed afterwards", "remaining": "Remaining"}
TOP = 3
LATE = 3
SUBSETS = {"all": "All", "top": "Top three", "late": "Last three generations"}


def _means(runs: Sequence[FinishedSearch], policies: Sequence[Measured], prefix: str = "") -> Row:
    row: Row = {}
    for paths in PATHS:
        row |= estimated(prefix + paths, runs, (policy.reduction(paths) for policy in policies))
    return row


def _search_cells(search: Search) -> Row:
    return arm_cells(search.arm) | {"instance": search.instance.name, "repeat": search.repeat}


def _counts(runs: Sequence[FinishedSearch]) -> Row:
    return {"instances": len({run.search.instance.name for run in runs}), "searches": len(runs)}


def _endings(result: StudyResult) -> Iterator[tuple[Row, int, list[FinishedSearch]]]:
    """Each arm, and each untuned one again as `afterwards`."""
    for arm, runs in result.by_arm.items():
        yield arm_cells(arm), arm.generations, runs
        if not arm.tuned:
            yield arm_cells(arm) | {"tuning": AFTERWARDS}, arm.generations, runs


def _finals(runs: Sequence[FinishedSearch], cells: Row) -> list[Measured]:
    later = cells["tuning"] == AFTERWARDS
    return [(later and run.outcome.afterwards) or run.outcome.winner for run in runs]


def final(result: StudyResult) -> Table:
    rows = [
        cells | {"generations": length} | _counts(runs) | _means(runs, _finals(runs, cells))
        for cells, length, runs in _endings(result)
    ]
    columns = {"generations": "Generations", "searches": "Searches", **PATH_TITLES}
    has_later = any(row["tuning"] == AFTERWARDS for row in rows)
    note = "Afterwards is the winner of each untuned search, tuned once at the end." * has_later
    return Table(rows, ARM_COLUMNS | columns, "final", "Final reduction", note)


def by_generation(result: StudyResult, grouping: Grouping) -> Table:
    """Tuning afterwards has one row for each group, at the last generation."""
    rows = []
    for cells, last, runs in _endings(result):
        for group, members in grouping.split(runs):
            for generation in range(last * (cells["tuning"] == AFTERWARDS), last + 1):
                policies = [run.outcome.at(generation) for run in members]
                means = _means(members, _finals(members, cells) if generation == last else policies)
                rows.append(cells | group | {"generation": generation} | _counts(members) | means)
    columns = {"group": "Instances", "generation": "Generation", **PATH_TITLES}
    return Table(rows, ARM_COLUMNS | columns, "generations", "Reduction by generation")


def by_group(result: StudyResult, grouping: Grouping) -> Table:
    rows = [
        arm_cells(arm)
        | group
        | _counts(members)
        | _means(members, [run.outcome.at(1) for run in members], "first_")
        | _means(members, [run.outcome.winner for run in members])
        for arm, runs in result.by_arm.items()
        for group, members in grouping.split(runs)
    ]
    columns = {"group": "Instances", "first_train": "First: training", "first_test": "First: test"}
    columns |= {"train": "Last: training", "test": "Last: test"}
    return Table(
        rows, ARM_COLUMNS | columns, "groups", "Reduction in the first and last generation"
    )


def distributions(result: StudyResult, grouping: Grouping) -> Table:
    rows = []
    for cells, _, runs in _endings(result):
        for group, members in grouping.split(runs):
            for paths in PATHS:
                found = [policy.reduction(paths) for policy in _finals(members, cells)]
                if known := [value for value in found if value is not None]:
                    rows.append(cells | group | {"paths": paths, "searches": len(known)})
                    rows[-1] |= spread(known)
    columns = {"group": "Instances", "paths": "Paths", "least": "Least", "q1": "Q1"}
    columns |= {"median": "Median", "q3": "Q3", "most": "Most", "deviation": "SD"}
    note = "Each search counts once, so the spread includes the differences between instances."
    return Table(
        rows, ARM_COLUMNS | columns, "distributions", "Spread of the final reduction", note
    )


def searches(result: StudyResult, grouping: Grouping) -> Table:
    """Failed ones too, with their reason."""
    rows, runs = [], {run.search: run for run in result.runs}
    for search in result.study.searches:
        row = _search_cells(search) | grouping.of(search.instance)
        row["error"] = result.failures.get(search)
        if run := runs.get(search):
            outcome, later = run.outcome, run.outcome.afterwards
            row["generations"] = len(outcome.best_by_generation) - 1
            for paths in PATHS:
                row[paths] = outcome.winner.reduction(paths)
                row[f"{paths}_cost"] = outcome.winner.cost(paths)
                row[f"afterwards_{paths}"] = later and later.reduction(paths)
            row |= asdict(outcome.tally) | {"stopped": outcome.stopped}
            row |= usage(run)
        rows.append(row)
    keys = dict.fromkeys(key for row in rows for key in row)
    return Table([keys | row for row in rows], name="searches", title="Each search")


def usage(run: FinishedSearch) -> Row:
    """At the study's present prices. None where no model was called."""
    proposer, spent = run.search.arm.proposer, run.outcome.spending
    tokens = {"input_tokens": spent.input_tokens, "output_tokens": spent.output_tokens}
    cells = {"calls": spent.calls, **tokens, "dollars": proposer.budget.dollars(**tokens)}
    return cells if proposer.model else dict.fromkeys(cells)


def models(result: StudyResult) -> Table:
    rows = []
    for arm, runs in result.by_arm.items():
        row = arm_cells(arm) | {"model": arm.proposer.model} | _counts(runs)
        row |= _means(runs, [run.outcome.winner for run in runs])
        proposals = sum(run.outcome.tally.proposals for run in runs)
        for verdict in ("invalid", "duplicate"):
            count = sum(getattr(run.outcome.tally, verdict) for run in runs)
            row[f"{verdict}_share"] = 100 * count / proposals if proposals else None
        spent = list(map(usage, runs))
        for key, first in spent[0].items():
            row[key] = None if first is None else sum(each[key] for each in spent) / len(runs)
        rows.append(row)
    columns = {"test": "Test", "invalid_share": "Invalid, %", "calls": "Calls"}
    columns |= {"input_tokens": "Tokens in", "output_tokens": "Tokens out", "dollars": "Dollars"}
    note = "Calls, tokens and dollars are means for one finished search."
    if any(row["model"] and row["dollars"] is None for row in rows):
        note += " For dollars, give input_price and output_price and run the command again."
    if any(run.outcome.spending.estimated for run in result.runs):
        note += " Some token counts are estimates, since the endpoint reported none."
    return Table(rows, ARM_COLUMNS | columns, "models", "Score, tokens and expense", note)


def gaps(result: StudyResult, grouping: Grouping) -> Table:
    """Each untuned search is paired with the tuned one of the same instance and repeat."""
    tuned = {
        (run.search.arm.proposer, run.search.instance, run.search.repeat): run.outcome
        for run in result.runs
        if run.search.arm.tuned
    }
    rows = []
    for arm, runs in result.by_arm.items():
        partners = {
            run.search: tuned.get((arm.proposer, run.search.instance, run.search.repeat))
            for run in runs
        }
        paired = [run for run in runs if partners[run.search] and not arm.tuned]
        for paths in PATHS if paired else ():
            for group, members in grouping.split(paired):
                parts = [_decompose(run.outcome, partners[run.search], paths) for run in members]
                row: Row = {"proposer": arm.proposer.label, "paths": paths, **group}
                row["pairs"] = sum(map(bool, parts))
                for key in GAPS:
                    row |= estimated(key, members, (part.get(key) for part in parts))
                rows.append(row)
    columns = {"proposer": "Proposer", "paths": "Paths", "group": "Instances", **GAPS}
    note = (
        f"In points of {result.study.baseline}'s cost. The total is what the untuned search loses "
        "to the tuned one. Tuning its winner afterwards closes a part; the rest comes from the "
        "policies found."
    )
    return Table(rows, columns, "gaps", "The gap between tuned and untuned search", note)


def _decompose(untuned: SearchOutcome, tuned: SearchOutcome | None, paths: str) -> dict[str, float]:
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
    return Table(rows, ARM_COLUMNS | columns, "convergence", "Generations to converge", note)


def _words(motifs: tuple[str, ...] | None) -> str | None:
    return None if motifs is None else " ".join(motifs)


def _steps(run: FinishedSearch) -> Iterator[Row]:
    outcome = run.outcome
    for position, best in enumerate(outcome.bests):
        explained = run.labels.bests[position] if run.labels else Explained(None, None, None)
        yield {
            **_search_cells(run.search),
            "policy": position,
            "generation": outcome.best_by_generation.index(position),
            "id": best.id,
            **{f"{paths}_cost": best.cost(paths) for paths in PATHS},
            **{paths: best.reduction(paths) for paths in PATHS},
            "motifs": _words(explained.motifs),
            "formula": explained.formula,
            "latex": explained.latex,
        }


def bests(result: StudyResult) -> Table:
    rows = [row for run in result.runs for row in _steps(run)]
    return Table(rows, name="bests", title="Each new best")


def typical_run(result: StudyResult) -> FinishedSearch:
    """Of the first arm on one instance, the repeat with the median final training cost."""
    runs = next(iter(result.by_arm.values()))
    names = [run.search.instance.name for run in runs]
    instance = result.study.trajectory if result.study.trajectory in names else names[0]
    repeats = [run for run in runs if run.search.instance.name == instance]
    return sorted(repeats, key=lambda run: run.outcome.winner.train_cost)[len(repeats) // 2]


def trajectory(result: StudyResult) -> Table:
    run = typical_run(result)
    columns = {"policy": "Policy", "generation": "Generation", "train_cost": "Training cost"}
    columns |= {"test_cost": "Test cost", "train": "Training, %", "test": "Test, %"}
    title = f"Each new best on {run.search.instance.name}, repeat {run.search.repeat}"
    note = "Policy 0 is the starting policy."
    if result.study.repeats > 1:
        note += " The repeat is the one with the median final training cost."
    note += (
        " In the formulas, stock is on hand, q1 is the pipeline order that arrives next, on_order "
        "is the whole pipeline, and position is stock plus on_order."
    )
    if run.search.instance.system.shelf_life:
        note += " s1 is the oldest stock, which is discarded at the end of the period."
    return Table(list(_steps(run)), ARM_COLUMNS | columns, "trajectory", title, note)


def proposals(result: StudyResult) -> Table:
    rows = [
        _search_cells(run.search) | vars(each) | {"motifs": _words(each.motifs)}
        for run in result.runs
        for each in _labelled(run)
    ]
    return Table(rows, name="proposals", title="Each valid proposal")


def _labelled(run: FinishedSearch) -> tuple[Labelled, ...]:
    return run.labels.proposals if run.labels else ()


def prevalence(result: StudyResult) -> tuple[Table, Table]:
    """The count of each motif, and the number of proposals that it is out of."""
    rows, sizes = [], []
    for arm, runs in result.by_arm.items():
        known = [(p, p.motifs) for run in runs for p in _labelled(run) if p.motifs is not None]
        subsets = {
            "all": [motifs for _, motifs in known],
            "top": [motifs for p, motifs in known if p.rank <= TOP],
            "late": [motifs for p, motifs in known if p.generation > arm.generations - LATE],
        }
        for motif, title in MOTIFS.items() if known else ():
            row = arm_cells(arm) | {"motif": motif, "title": title}
            for key, members in subsets.items():
                count = sum(motif in motifs for motifs in members)
                row[key] = count
                row[f"{key}_percent"] = 100 * count / len(members) if members else None
            rows.append(row)
        size = arm_cells(arm) | {key: len(members) for key, members in subsets.items()}
        size["unlabelled"] = sum(run.outcome.tally.valid for run in runs) - len(known)
        size["mean_motifs"] = sum(map(len, subsets["all"])) / len(known) if known else None
        sizes.append(size)
    note = (
        "Valid proposals in which the motif is active, at their own values and on the states "
        "visited on training paths. The top three are those of each generation, by training cost."
    )
    if any(arm.proposer.model is None for arm in result.by_arm):
        note += (
            " The motif proposer is not an LLM. It draws from a fixed list of these very motifs, "
            "so its shares partly reflect its own mutation rates."
        )
    columns = SUBSETS | {"unlabelled": "Unlabelled", "mean_motifs": "Motifs each"}
    unlabelled = (
        "Unlabelled proposals, such as those that have no expression graph or use the ages of "
        "stock, are left out of all shares."
    ) * any(size["unlabelled"] for size in sizes)
    return (
        Table(rows, ARM_COLUMNS | {"title": "Motif"} | SUBSETS, "motifs", "Motif prevalence", note),
        Table(sizes, ARM_COLUMNS | columns, "labelled", "Proposals labelled", unlabelled),
    )
