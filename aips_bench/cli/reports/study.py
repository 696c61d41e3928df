"""What `study` says before, during and after its work, and the files of its report."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from aips_bench import plotting
from aips_bench.cli import output
from aips_bench.cli.reports.search import retries_shown
from aips_bench.study.design import ProposerConfig, Search, Study
from aips_bench.study.report.files import PAGE, TABLES
from aips_bench.study.report.rows import for_display
from aips_bench.study.report.sections import Report, design
from aips_bench.study.result import SearchOutcome, StudyResult
from aips_bench.study.run import StudyProgress
from aips_bench.tables import Table
from aips_bench.wording import counted, number, printable

MAX_ROWS = 36
_WARNINGS_SHOWN = 20


def announcement(so_far: StudyResult, file: Path, folder: Path) -> str:
    study = so_far.study
    lines = [study.title, design(study)]
    if so_far.runs:
        lines.append(f"Finished already: {counted(len(so_far.runs), 'search', 'es')}.")
    if models := [proposer for proposer in study.proposers if proposer.model]:
        repairs = "repairs included" if study.options.repair else "with repairs off"
        left = f", and at most {so_far.most_calls_left:,} of them still to come" * bool(so_far.runs)
        total = sum(study.most_calls(search.arm) for search in study.searches)
        lines.append(f"Model calls: at most {total:,}, {repairs}{left}.")
    else:
        lines.append("Model calls: none.")
    text = [*map(output.paragraph, lines)]
    text += [output.paragraph(_model(study, proposer), "  ") for proposer in models]
    if not plotting.can_plot():
        text.append(f"{plotting.MISSING}\nThe page will have none until you run the study again.")
    return "\n".join([*text, f"File:   {file}", f"Folder: {folder}"])


def _model(study: Study, proposer: ProposerConfig) -> str:
    own = [search.arm for search in study.searches if search.arm.proposer == proposer]
    variable = proposer.endpoint.key_variable
    key = f"the key in {variable}" if variable else "no key"
    text = (
        f"{proposer.name}: at most {counted(sum(map(study.most_calls, own)), 'call')} to "
        f"{proposer.endpoint.base_url or 'no endpoint'}, with {key}."
    )
    if (tokens := proposer.budget.max_tokens) is not None:
        text += f" Its caps add up to {tokens * len(own):,} tokens."
    if (dollars := proposer.budget.max_dollars) is not None:
        text += f" Its caps add up to ${dollars * len(own):,.2f}."
    return text


@contextmanager
def live(so_far: StudyResult) -> Iterator[StudyProgress]:
    """On standard error: a line for each search, and on a terminal a bar of generations."""
    total, ended = len(so_far.study.searches), {run.search for run in so_far.runs}
    bar = output.new_bar(sum(search.arm.generations for search in so_far.failures), "generations")

    def show(search: Search, event: SearchOutcome | str | int) -> None:
        if isinstance(event, int):
            bar.update(event > 0)
            return
        ended.add(search)
        if isinstance(event, SearchOutcome):
            event = f"{number(event.winner.train_reduction)}% in training"
        bar.clear()
        output.complain(output.paragraph(f"[{len(ended)}/{total}] {search}: {event}"))

    with bar, retries_shown(bar):
        yield show


def text(report: Report, folder: Path) -> str:
    study = report.result.study
    parts = ["\n".join(map(_paragraph, (study.title, design(study), report.method)))]
    parts += ["\n".join(_table(table)) for section in report.sections for table in section.tables]
    parts += [_paragraph(f"Warning: {each}") for each in report.warnings[:_WARNINGS_SHOWN]]
    if len(report.warnings) > _WARNINGS_SHOWN:
        parts.append(f"The page has {len(report.warnings) - _WARNINGS_SHOWN:,} more warnings.")
    if report.result.failures:
        parts.append("To finish the other searches, run the study again. Their replies are kept.")
    return "\n\n".join([*parts, f"Page:   {folder / PAGE}\nTables: {folder / TABLES}"])


def _paragraph(words: str) -> str:
    return output.paragraph(printable(words))


def _table(table: Table) -> Iterator[str]:
    pooled = table.where(aspect="all") if "aspect" in table.rows[0] else table
    part = next((each for each in (table, pooled) if len(each.rows) <= MAX_ROWS), None)
    if part is None:
        yield f"{table.title}: {len(table.rows):,} rows, on the page and in {table.name}.csv."
        return
    shown = for_display(part)
    yield _paragraph(shown.title)
    yield shown.to_terminal(wrap_names=True)
    if table.note:
        yield output.paragraph(table.note)
    for step in table.rows if table.name == "trajectory" else ():
        formula = step["formula"] or "It has no formula. The page has its code."
        yield f"Policy {step['policy']}:"
        yield from (output.paragraph(printable(line), "  ") for line in formula.split("\n"))
