"""`aips-bench study`."""

from pathlib import Path
from typing import Any

import click

from aips_bench.cli import options, output
from aips_bench.errors import InputError
from aips_bench.search import PRESETS


@click.command("study", cls=options.GroupedCommand)
@click.argument("file")
@options.group(
    "The run",
    options.text("--out", "DIR", "For journals and reports.  [default: study-NAME]"),
    options.flag("--dry-run", "Check the study, count its calls, and stop."),
    options.flag("--report", "Report on the finished searches, and run none."),
    options.jobs,
    options.text("--scheduler", "ADDRESS", "Tune on the workers of a Dask scheduler."),
    options.json_file,
)
@options.group(
    "In place of what the file says",
    options.whole("--repeats", "How often each search is repeated."),
    options.instance,
    options.choice("--preset", PRESETS, "As in search."),
    options.text(
        "--proposer",
        "NAME",
        "Only this one of the file's, or motif, which is not an LLM. May be repeated.",
        multiple=True,
    ),
    options.text("--model", "NAME", "A model. May be repeated.", multiple=True),
)
@options.group(
    "For every model, in place of what the file says",
    options.connection,
    options.text(
        "--key-variable",
        "NAME",
        "The environment variable that holds the key.  [default: OPENAI_API_KEY for --model]",
    ),
    options.spending,
)
def command(
    file: str,
    out: str | None,
    dry_run: bool,
    report: bool,
    jobs: int | None,
    scheduler: str | None,
    json_file: str | None,
    **changes: Any,
) -> None:
    """Run repeated searches from a TOML file, and report on them in tables and figures.

    \b
    FILE may also name one of the paper's experiments: main, trajectory, tuning or models.
    No key:   aips-bench study tuning
    A model:  aips-bench study tuning --model NAME --base-url URL

    Run the same command again to carry on, or with more --repeats to extend the study.
    """
    from aips_bench.cli.reports import study as study_report
    from aips_bench.simulation.confinement import confinement_notes
    from aips_bench.study.file import find_study, load_study
    from aips_bench.study.folder import Folder
    from aips_bench.study.report.files import write_report
    from aips_bench.study.report.sections import report_of, study_to_json
    from aips_bench.study.run import read_study, require_runnable, run_study

    if dry_run and report:
        raise InputError("Give --dry-run or --report, not both.")
    study = load_study(file, **{key: value for key, value in changes.items() if value is not None})
    path = find_study(file)
    if json_file and Path(json_file).resolve() == path.resolve():
        raise InputError(f"--json {json_file} would overwrite the study file.")
    folder = Path(out or f"study-{path.stem}")
    result = read_study(study, folder)
    plan = study_report.announcement(result, path, folder)
    if dry_run:
        counts = {"finished": len(result.runs), "most_calls_left": result.most_calls_left}
        document = {"schema": 1, "study": study_to_json(study), "summary": counts}
        output.deliver(lambda: plan, json_file, lambda: document)
        require_runnable(result, folder)
        return
    if report and not result.runs:
        raise InputError(f"{folder} holds no finished search of this study. Leave out --report.")
    if not report:
        output.complain(plan)
        output.warn(confinement_notes() if result.most_calls_left and not scheduler else ())
        try:
            with study_report.live(result) as progress:
                result = run_study(study, folder, jobs=jobs, scheduler=scheduler, progress=progress)
        except KeyboardInterrupt:
            output.complain("The same command carries on from here.")
            raise
    if others := Folder(folder, study).others():
        output.complain(
            f"Warning: the report leaves out {others:,} more finished searches in {folder}. "
            "To include them, give the --repeats, --instance and proposers that made them."
        )
    findings = report_of(result)
    write_report(findings, folder)
    output.deliver(lambda: study_report.text(findings, folder), json_file, findings.to_json)
    if not result.is_whole:
        raise SystemExit(output.FAILED)
