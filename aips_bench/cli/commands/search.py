"""`aips-bench search`."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from aips_bench.cli import options, output
from aips_bench.cli.options.demand import demand_options, protect_inputs, take_demand
from aips_bench.cli.options.export import export_options, write_exports
from aips_bench.registry import suite_names
from aips_bench.search import PRESETS, PROMPTS, PROPOSERS
from aips_bench.tuning import BOUNDS, TUNERS


def _whole(name: str, description: str) -> options.Decorator:
    return click.option(name, type=int, metavar="N", help=description)


def _amount(name: str, description: str) -> options.Decorator:
    return click.option(name, type=float, metavar="X", help=description)


def _switch(name: str, description: str) -> options.Decorator:
    return click.option(f"--{name}/--no-{name}", default=True, help=description)


@click.command("search")
@click.option("--out", required=True, metavar="DIR", help="For best.py and journal.jsonl.")
@options.suite
@options.instance
@click.option(
    "--sample",
    "sample_size",
    type=int,
    metavar="N",
    help="Search on a seeded, stratified subset of N instances, or of N items of --demand.",
)
@click.option("--resume", is_flag=True, help="Carry on in DIR, with the options recorded there.")
@click.option(
    "--proposer",
    type=click.Choice(PROPOSERS, case_sensitive=False),
    help="[default: openai with --model, replay with --journal, else motif, which is not an LLM]",
)
@click.option("--model", metavar="NAME", help="The model's name at the endpoint.")
@click.option("--base-url", metavar="URL", help="[default: OPENAI_BASE_URL, else OpenAI's]")
@click.option("--journal", metavar="FILE", help="The journal to replay.")
@options.one_of("--preset", PRESETS, "paper: the paper's tuner, and all six switches below off.")
@_whole("--generations", "[default: 10]")
@_whole("--proposals", "In each generation.  [default: 10]")
@_whole("--parents", "The best N are shown to the proposer.  [default: 2]")
@_whole("--pool", "The best N survive.  [default: 10]")
@click.option("--start", metavar="POLICY", help="The first parent.  [default: base-stock]")
@click.option("--seed", type=int, help="For paths, tuning, ideas and motifs.  [default: 0]")
@options.one_of("--tuner", TUNERS, "For each proposal.")
@options.one_of("--bounds", BOUNDS, "fitted takes the ranges of quantities from training demand.")
@_amount("--tune-seconds", "Time limit for one proposal, per instance.  [default: 120]")
@_switch("skip-duplicates", "Do not tune a structure twice.")
@_switch("mend", "Put right slips of form, such as missing bounds.")
@_switch("repair", "Show the model its error, once.")
@_switch("ideas", "Suggest another structural idea to each proposal.")
@_switch("portable", "Refuse classes that fail at other lead times.")
@_switch("prune", "Take parameters that do nothing out of the winner.")
@options.one_of("--prompt", PROMPTS, "compact summarises the demand, for small contexts.")
@click.option("--template", metavar="FILE", help="A Jinja template for the prompt.")
@_amount("--temperature", "[default: not sent]")
@_whole("--reply-tokens", "The longest reply.  [default: not sent]")
@click.option("--request", multiple=True, metavar="KEY=VALUE", help="Another request parameter.")
@_whole("--concurrency", "Requests at once.  [default: 4]")
@_amount("--timeout", "Seconds for one whole request.  [default: 600]")
@_whole("--retries", "For one request, before the search stops.  [default: 7]")
@_whole("--max-calls", "Cap on answered calls, repairs included.")
@_whole("--max-tokens", "Cap on input and output tokens together.")
@_amount("--max-dollars", "Cap on expense. Needs both prices.")
@_amount("--input-price", "Dollars for a million input tokens.")
@_amount("--output-price", "Dollars for a million output tokens.")
@options.jobs
@click.option("--submit", is_flag=True, help="Score the winner, and enter it in the leaderboard.")
@click.option("--name", help="The entry's name. Needed with --submit.")
@click.option("--author", default="anonymous", show_default=True, help="The entry's author.")
@options.board
@click.option(
    "--submit-suite",
    multiple=True,
    type=click.Choice(suite_names(), case_sensitive=False),
    help="Score the entry on this suite. May be repeated.  [default: all]",
)
@options.json_file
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
    lead times and costs, but no item names.
    """
    from aips_bench.cli.options import search as search_setup
    from aips_bench.cli.options import search_submit
    from aips_bench.cli.reports import search as search_report
    from aips_bench.export.rules import TunedRule
    from aips_bench.search.records import EndpointError
    from aips_bench.search.run import search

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
    search_submit.check_options(typed)
    plan, proposer, budget = search_setup.set_up(folder, typed)
    if plan.demand is not None:
        protect_inputs(plan.demand, [json_file])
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
            )
    except EndpointError as error:
        raise EndpointError(
            f"{error}\nEvery reply so far is kept. Carry on with: "
            f"aips-bench search --out {folder} --resume"
        ) from None
    if json_file == "-":
        search_report.warn(result)
    output.deliver(
        lambda: search_report.report(result),
        [(json_file, lambda: output.as_json(result.to_json()))],
    )
    rules = [TunedRule(*rule) for rule in result.rules()]
    write_exports(rules, choices["export_python"], choices["export_xlsx"])
    if result.evaluation.summary.failed or (result.problems and plan.portable):
        raise SystemExit(output.FAILED)
    if choices["submit"]:
        search_submit.enter(result, choices)
    if result.backtest is not None and result.backtest.failed:  # An item could not be read.
        raise SystemExit(output.FAILED)
