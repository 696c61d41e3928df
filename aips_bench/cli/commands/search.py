"""`aips-bench search`."""

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from aips_bench.cli import options, output
from aips_bench.cli.commands.submit import enter
from aips_bench.cli.options.demand import demand_options, protect_inputs, take_demand
from aips_bench.cli.options.export import export_options, write_exports
from aips_bench.errors import InputError
from aips_bench.search import PRESETS, PROMPTS, PROPOSERS

if TYPE_CHECKING:
    from aips_bench.board.entry import Origin
    from aips_bench.search.run import SearchResult


def _switch(name: str, description: str) -> options.Decorator:
    return click.option(f"--{name}/--no-{name}", default=None, help=description)


@click.command("search", cls=options.GroupedCommand)
@options.group(
    "The run",
    options.text("--out", "DIR", "For best.py and journal.jsonl.", required=True),
    options.flag("--resume", "Carry on in DIR, with the options saved there."),
    options.jobs,
    options.json_file,
)
@options.group(
    "Instances",
    options.suite,
    options.instance,
    click.option(
        "--sample",
        "sample_size",
        type=int,
        metavar="N",
        help="Only N instances, or N items of --demand, drawn from across them all.",
    ),
)
@options.group(
    "The search",
    options.choice(
        "--proposer",
        PROPOSERS,
        "What proposes policies.  "
        "[default: openai with --model, replay with --journal, else motif, which is not an LLM]",
    ),
    options.text("--journal", "FILE", "The journal to replay."),
    options.one_of("--preset", PRESETS, "paper: the paper's tuner, and none of our additions."),
    options.whole("--generations", "Rounds of proposals.  [default: 10]"),
    options.whole("--patience", "Stop after N generations without a gain.  [default: never]"),
    options.whole("--proposals", "Proposals in each generation.  [default: 10]"),
    options.whole("--parents", "The best N policies are shown to the proposer.  [default: 2]"),
    options.whole("--pool", "The best N policies survive a generation.  [default: 10]"),
    options.text("--start", "POLICY", "The first parent.  [default: base-stock]"),
    click.option("--seed", type=int, help="For paths, tuning, ideas and motifs.  [default: 0]"),
    options.tuner,
    options.bounds,
    options.amount("--tune-seconds", "Time limit for one proposal, per instance.  [default: 120]"),
)
@options.group(
    "Additions to the paper's method, all but --ideas on by default",
    _switch("validate", "Select on validation paths, not on the training paths."),
    _switch("screen", "Try each proposal on a few instances first."),
    _switch("diverse", "Prefer survivors and parents that differ in behaviour."),
    _switch("mix", "Take turns to improve a parent, combine two and start afresh."),
    _switch("feedback", "Show where a parent loses, and what has failed."),
    _switch("skip-duplicates", "Do not tune a structure twice."),
    _switch("mend", "Fix small mistakes in a proposal, such as missing bounds."),
    _switch("repair", "Show the model its error, once."),
    _switch("ideas", "Dictate a change to each proposal. For small models."),
    _switch("portable", "Refuse policies that fail at other lead times."),
    _switch("prune", "Take parameters that do nothing out of the winner."),
)
@options.group(
    "The model",
    options.text("--model", "NAME", "Its name at the endpoint, by default OpenAI's."),
    options.connection,
    options.one_of("--prompt", PROMPTS, "compact summarises the demand, for small contexts."),
    options.text("--template", "FILE", "A Jinja template for the prompt."),
    options.amount("--temperature", "The sampling temperature.  [default: not sent]"),
    options.whole("--reply-tokens", "The longest reply.  [default: not sent]"),
    options.text("--request", "KEY=VALUE", "Another parameter to send.", multiple=True),
    options.amount("--timeout", "Seconds for one whole request.  [default: 600]"),
    options.whole("--retries", "For one request, before the search stops.  [default: 7]"),
)
@options.group(
    "Spending",
    options.whole(
        "--max-tokens", "Stop a search after this many input and output tokens together."
    ),
    options.spending,
)
@options.group(
    "Leaderboard",
    options.flag("--submit", "Score the winner, and make an entry of it."),
    click.option("--name", help="The entry's name. Needed with --submit."),
    options.author,
    options.board,
    options.entry_suites("--submit-suite"),
)
@demand_options
@export_options
@click.pass_context
def command(context: click.Context, /, **choices: Any) -> None:
    """Search for a policy class, on training paths, and report the winner on test paths.

    \b
    No key:   aips-bench search --instance Poisson_L4_CR2 --out run
    A model:  aips-bench search --instance Poisson_L4_CR2 --out run --model NAME --max-calls 200

    The key is read from OPENAI_API_KEY.

    With --demand, the search sees the earlier part of your own history, and the winner is
    backtested on the later part. A model's endpoint is then sent that training demand, with the
    lead times, costs and options, but no item names.
    """
    from aips_bench.backtest.refit import refit
    from aips_bench.cli.reports import search as search_report
    from aips_bench.cli.reports.backtest_notes import backtest_warnings
    from aips_bench.search.configure import configure
    from aips_bench.search.records import EndpointError
    from aips_bench.search.run import search
    from aips_bench.simulation.confinement import confinement_notes

    source = take_demand(choices)
    # What is not typed comes from the journal, the preset or the library's defaults.
    typed = {
        name.replace("sample_size", "sample"): value
        for name, value in choices.items()
        if context.get_parameter_source(name) is not ParameterSource.DEFAULT
    }
    if source is not None:
        typed["demand"] = source
    folder, jobs, json_file = Path(choices["out"]), choices["jobs"], choices["json_file"]
    _check_submit_options(typed)
    plan, proposer, budget = configure(folder, typed)
    if plan.demand is not None:
        protect_inputs(plan.demand, [json_file])
    output.warn(confinement_notes() if proposer.model else ())
    try:
        with search_report.live_progress(plan, proposer) as progress:
            result = search(
                folder,
                plan,
                proposer,
                budget,
                resume=choices["resume"],
                jobs=jobs,
                progress=progress,
                board=choices["board"],
            )
    except EndpointError as error:
        raise EndpointError(f"{error}\n{_how_to_resume(folder)}") from None
    if json_file == "-" and result.backtest:
        output.warn(backtest_warnings(result.backtest))
    output.deliver(lambda: search_report.report(result), json_file, result.to_json)
    if result.gave_up:
        message = output.paragraph(f"The search stopped, since {result.stopped}. {result.cause}")
        raise EndpointError(f"{message}\n{_how_to_resume(folder)}")
    if any(exports := (choices["export_python"], choices["export_xlsx"])):
        write_exports(refit(result.backtest, jobs) if result.backtest else result.rules(), *exports)
    if result.evaluation.summary.failed or (result.problems and plan.portable):
        raise SystemExit(output.FAILED)
    if choices["submit"]:
        _submit(result, choices)
    if result.backtest is not None and result.backtest.failed:  # An item could not be read.
        raise SystemExit(output.FAILED)


def _how_to_resume(folder: Path) -> str:
    return (
        "Every reply so far is kept. To carry on, add any corrected option to: "
        f"aips-bench search --out {folder} --resume"
    )


def _check_submit_options(typed: dict[str, Any]) -> None:
    """Before the search, so that a mistake does not show only after a night's work."""
    if typed.get("submit"):
        from aips_bench.board.entry import check_name, check_text
        from aips_bench.board.folder import Board

        if "name" not in typed:
            raise InputError("--submit needs a --name for the entry.")
        check_name(typed["name"])
        check_text("author", typed.get("author", ""))
        Board.at(typed.get("board"))
    elif stray := [name for name in ("name", "author", "submit_suite") if name in typed]:
        raise InputError(f"--{stray[0].replace('_', '-')} applies only with --submit.")


def _submit(result: "SearchResult", choices: dict[str, Any]) -> None:
    from aips_bench.search.proposers.client import keys_hidden

    if result.best.id == "start":
        raise InputError("Nothing is entered, since no proposal beat the starting policy.")
    given = {name: choices[name] for name in ("name", "author", "board", "jobs")}
    stream = sys.stderr if choices["json_file"] == "-" else sys.stdout
    with keys_hidden(), contextlib.redirect_stdout(stream):
        suites = choices["submit_suite"] or _suites_that_it_runs_on(result)
        enter(result.policy, json_file=None, origin=_origin(result), suites=suites, **given)


def _suites_that_it_runs_on(result: "SearchResult") -> tuple[str, ...]:
    """A winner may lack an input, or fail at a lead time that its search never asked for."""
    from aips_bench.registry import suite_names
    from aips_bench.scoring.checking import check

    suites = check(result.policy, systems=result.plan.instances()[:1]).suites
    if not suites:
        raise InputError(
            "Nothing is entered, since the winner runs on no bundled suite. To see why, run "
            f"`aips-bench check {result.policy.origin} --suite NAME`."
        )
    if others := [name for name in suite_names() if name not in suites]:
        output.complain(f"Note: the winner cannot run on {', '.join(others)}.")
    return suites


def _origin(result: "SearchResult") -> "Origin":
    from aips_bench.board.entry import Origin

    spent, plan = result.spending, result.plan
    budget: dict[str, float | None] = {
        "generations": len(result.best_by_generation) - 1,
        "proposals": result.tally.proposals,
    }
    if result.model:
        budget |= {"calls": spent.calls, "tokens": spent.tokens, "dollars": spent.dollars}
    start = "base-stock" if plan.start is None else "a given policy"
    note = (
        f"Proposal {result.best.id} of a search on the training paths of {result.scope}, "
        f"from {start}, with seed {plan.seed} and the tuner {plan.tuner}."
    )
    return Origin("search", result.model, result.proposer, budget, note)
