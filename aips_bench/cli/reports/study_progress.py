"""What `study` says before and during its work."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from aips_bench import plotting
from aips_bench.cli import output
from aips_bench.study.design import Maker, Search, Study
from aips_bench.study.outcome import Outcome
from aips_bench.study.report.sections import design
from aips_bench.study.result import StudyResult
from aips_bench.study.run import Progress
from aips_bench.wording import counted


def announcement(so_far: StudyResult, file: Path, folder: Path) -> str:
    study = so_far.study
    lines = [study.title, design(study)]
    if so_far.runs:
        lines.append(f"Finished already: {counted(len(so_far.runs), 'search', 'es')}.")
    if models := [maker for maker in study.makers if maker.model]:
        repairs = "repairs included" if study.options.repair else "with repairs off"
        left = f", and at most {so_far.most_calls_left:,} of them still to come" * bool(so_far.runs)
        total = sum(study.most_calls(search.arm) for search in study.searches)
        lines.append(f"Model calls: at most {total:,}, {repairs}{left}.")
    else:
        lines.append("Model calls: none.")
    text = [*map(output.paragraph, lines)]
    text += [output.paragraph(_model(study, maker), "  ") for maker in models]
    if not plotting.can_plot():
        text.append(f"{plotting.MISSING}\nThe page will have none until you run the study again.")
    return "\n".join([*text, f"File:   {file}", f"Folder: {folder}"])


def _model(study: Study, maker: Maker) -> str:
    own = [search.arm for search in study.searches if search.arm.maker == maker]
    key = f"the key in {maker.key_variable}" if maker.key_variable else "no key"
    text = (
        f"{maker.name}: at most {counted(sum(map(study.most_calls, own)), 'call')} to "
        f"{maker.base_url or 'no endpoint'}, with {key}."
    )
    if (tokens := maker.budget.max_tokens) is not None:
        text += f" Its caps add up to {tokens * len(own):,} tokens."
    if (dollars := maker.budget.max_dollars) is not None:
        text += f" Its caps add up to ${dollars * len(own):,.2f}."
    return text


@contextmanager
def live(so_far: StudyResult) -> Iterator[Progress]:
    """On standard error: a line for each search, and on a terminal a bar of generations."""
    from tqdm import tqdm

    total, ended = len(so_far.study.searches), {run.search for run in so_far.runs}
    generations = sum(search.arm.generations for search in so_far.failures)
    bar = tqdm(total=generations, unit=" generations", delay=1, leave=False, disable=None)

    def show(search: Search, event: Outcome | str | int) -> None:
        if isinstance(event, int):
            bar.update(event > 0)
            return
        ended.add(search)
        if isinstance(event, Outcome):
            event = f"{output.number(event.winner.train_reduction)}% in training"
        bar.clear()
        output.complain(output.paragraph(f"[{len(ended)}/{total}] {search}: {event}"))

    with bar:
        yield show
