"""What the policies look like: one search's trajectory, and the prevalence of the motifs."""

from collections.abc import Iterator

from aips_bench.explain import MOTIFS
from aips_bench.study.report.rows import ARM_COLUMNS, arm_cells
from aips_bench.study.result import PATHS, Explained, FinishedSearch, Labelled, StudyResult
from aips_bench.tables import Row, Table

TOP = 3
LATE = 3
SUBSETS = {"all": "All", "top": "Top three", "late": "Last three generations"}


def _named(run: FinishedSearch) -> Row:
    search = run.search
    return arm_cells(search.arm) | {"instance": search.instance.name, "repeat": search.repeat}


def _steps(run: FinishedSearch) -> Iterator[Row]:
    outcome = run.outcome
    for position, best in enumerate(outcome.bests):
        explained = run.labels.bests[position] if run.labels else Explained(None, None, None)
        yield {
            **_named(run),
            "policy": position,
            "generation": outcome.best_by_generation.index(position),
            "id": best.id,
            **{f"{paths}_cost": best.cost(paths) for paths in PATHS},
            **{paths: best.reduction(paths) for paths in PATHS},
            "motifs": None if explained.motifs is None else " ".join(explained.motifs),
            "formula": explained.formula,
            "latex": explained.latex,
        }


def bests(result: StudyResult) -> Table:
    return Table(
        [row for run in result.runs for row in _steps(run)], name="bests", title="Each new best"
    )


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
    return Table(list(_steps(run)), ARM_COLUMNS | columns, "trajectory", title, note)


def proposals(result: StudyResult) -> Table:
    rows = [
        _named(run)
        | vars(each)
        | {"motifs": None if each.motifs is None else " ".join(each.motifs)}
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
        "Unlabelled proposals, such as those with no expression graph, are left out of all shares."
    ) * any(size["unlabelled"] for size in sizes)
    return (
        Table(rows, ARM_COLUMNS | {"title": "Motif"} | SUBSETS, "motifs", "Motif prevalence", note),
        Table(sizes, ARM_COLUMNS | columns, "labelled", "Proposals labelled", unlabelled),
    )
