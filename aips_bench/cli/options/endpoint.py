"""The options for asking a model, which `search` and `study` share."""

import click

from aips_bench.cli.options import Decorator, group


def whole(name: str, description: str) -> Decorator:
    return click.option(name, type=int, metavar="N", help=description)


def amount(name: str, description: str) -> Decorator:
    return click.option(name, type=float, metavar="X", help=description)


connection = group(
    None,
    click.option(
        "--base-url",
        metavar="URL",
        help="The address of an OpenAI-compatible endpoint.  [default: OPENAI_BASE_URL]",
    ),
    whole("--concurrency", "Requests at once, to each model.  [default: 4]"),
)
spending = group(
    None,
    whole("--max-calls", "Stop a search after this many answered calls, repairs included."),
    amount("--max-dollars", "Stop a search when it has cost this much. Needs both prices."),
    amount("--input-price", "Dollars for a million input tokens."),
    amount("--output-price", "Dollars for a million output tokens."),
)
