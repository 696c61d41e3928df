"""Which tables a study's design allows, and what its reader has to be told."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import aips_bench
from aips_bench.study.design import Study
from aips_bench.study.report import tables
from aips_bench.study.report.rows import Grouping
from aips_bench.study.result import StudyResult
from aips_bench.tables import Table
from aips_bench.wording import counted

_NAMED = 3


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    tables: tuple[Table, ...]


@dataclass(frozen=True)
class Report:
    result: StudyResult
    sections: tuple[Section, ...]
    tables: dict[str, Table]
    """In full, with those that are for files alone."""
    method: str
    warnings: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        result, study = self.result, self.result.study
        summary = {"searches": len(study.searches), "finished": len(result.runs)}
        return {
            "schema": 1,
            "aips_bench_version": aips_bench.__version__,
            "study": study_to_json(study),
            "summary": summary | {"failed": len(result.failures)},
            "warnings": list(self.warnings),
            "tables": {n: t.to_json() for n, t in self.tables.items() if n != "proposals"},
        }


def report_of(result: StudyResult) -> Report:
    study, grouping = result.study, Grouping(result.study.instances)
    made, layout = [tables.searches(result, grouping)], []
    if result.runs:
        generations = tables.by_generation(result, grouping)
        spreads = tables.distributions(result, grouping)
        has_both = None not in (study.tuned_generations, study.untuned_generations)
        has_model = any(arm.proposer.model for arm in result.by_arm)
        by_group = [tables.by_group(result, grouping)] if grouping.aspects else []
        ablation = [tables.gaps(result, grouping)] if has_both else []
        layout = [
            ("result", "Result", [tables.final(result)]),
            ("tuning", "The value of tuning", ablation),
            ("models", "Models compared", [tables.models(result)] if has_model else []),
            ("generations", "By generation", [generations.where(aspect="all"), *by_group]),
            ("convergence", "Convergence speed", [tables.convergence(result)]),
            ("distributions", "Final distributions", [spreads] if len(result.runs) > 1 else []),
            ("trajectory", "One search's trajectory", [tables.trajectory(result)]),
            ("motifs", "Motifs", [*tables.prevalence(result)] if study.motifs else []),
        ]
        made += [table for _, _, shown in layout for table in shown]
        made += [generations, tables.bests(result), tables.proposals(result)]
    sections = (Section(n, title, tuple(t for t in shown if t.rows)) for n, title, shown in layout)
    return Report(
        result,
        tuple(section for section in sections if section.tables),
        {table.name: table for table in made if table.rows},
        _method(study),
        tuple(_warnings(result)),
    )


def design(study: Study) -> str:
    first, labels = study.instances[0], ", ".join(proposer.label for proposer in study.proposers)
    scope = f"{len(study.instances):,} instances of {first.suite.title}"
    alone = f"{first.name} of {first.suite.title}" if first.suite.digest else first.name
    lengths = {arm.tuning: counted(arm.generations, "generation") for arm in study.arms}
    return (
        f"{counted(len(study.searches), 'search', 'es')}: "
        f"{scope if study.instances[1:] else alone}, {counted(study.repeats, 'repeat')}, "
        f"{' and '.join(f'{kind} for {length}' for kind, length in lengths.items())} of "
        f"{counted(study.options.proposals, 'proposal')}. Tuner: {study.options.tuner}. "
        f"Proposals by {labels}."
    )


def study_to_json(study: Study) -> dict[str, Any]:
    own = ("suite", "instance", "sample", "generations", "prune")
    arms = [
        {
            "proposer": arm.proposer.label,
            "model": arm.proposer.model,
            "is_llm": bool(arm.proposer.model),
            "tuning": arm.tuning,
            "generations": arm.generations,
        }
        for arm in study.arms
    ]
    each, suite = len(study.instances) * study.repeats, study.instances[0].suite
    return {
        "name": study.name,
        "title": study.title,
        **(suite.origin if suite.digest else {"suite": suite.name}),
        "instances": [instance.name for instance in study.instances],
        "repeats": study.repeats,
        "arms": arms,
        "options": {key: value for key, value in study.options.to_json().items() if key not in own},
        "searches": len(study.searches),
        "most_calls": each * sum(map(study.most_calls, study.arms)),
    }


def _method(study: Study) -> str:
    errors = (
        "In brackets is the standard error over repeats, which share their paths and differ only "
        "in the proposer's randomness. It says nothing of other instances or other paths."
        if study.repeats > 1
        else "With one repeat there are no standard errors."
    )
    return (
        f"Reductions are in percent of the best {study.baseline} policy's cost, and each instance "
        f"has the same weight. {errors} Test paths played no part in any search."
    )


def _warnings(result: StudyResult) -> Iterator[str]:
    yield from result.notes
    by_reason: dict[str, list[str]] = {}
    for search, reason in result.failures.items():
        by_reason.setdefault(reason, []).append(str(search))
    for reason, names in by_reason.items():
        yield f"No result from {_some(names)}. {reason}"
    for arm in result.study.arms:
        have = {run.search.instance for run in result.by_arm.get(arm, ())}
        if have and (lacking := [i.name for i in result.study.instances if i not in have]):
            yield (
                f"The means of {arm.proposer.label}, {arm.tuning}, leave out {_some(lacking)}, so "
                "they cannot be compared with means over all instances."
            )
    if stopped := [str(run.search) for run in result.runs if run.outcome.stopped]:
        yield f"A cap stopped {_some(stopped)}. Its best policy counts for later generations."
    if bare := [str(run.search) for run in result.runs if run.labels is None]:
        yield f"There are no motifs and formulas yet for {_some(bare)}. Run the study again."
    for run in result.runs:
        yield from (f"{run.search}: {warning}" for warning in run.outcome.warnings)


def _some(names: list[str]) -> str:
    more = len(names) - _NAMED
    return "; ".join(names[:_NAMED]) + (f"; and {more:,} more" if more > 0 else "")
