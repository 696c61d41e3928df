"""From a [[proposer]] table to the proposer of one search."""

import asyncio
import os
import re
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from aips_bench.errors import InputError
from aips_bench.search.plan import Budget
from aips_bench.search.proposers.endpoint import OpenAIProposer, check_address
from aips_bench.search.proposers.motif import MotifProposer
from aips_bench.search.records import EndpointError, Proposer, Reply, Request
from aips_bench.search.secrets import KEY_VARIABLE
from aips_bench.study.design import MOTIF, Maker, Search, Study


def maker_of(table: Mapping[str, Any]) -> Maker:
    if "model" not in table:
        if table != {"name": MOTIF}:
            raise InputError(f'it needs a `model`, or else `name = "{MOTIF}"` and nothing more.')
        return Maker()
    name = table.get("name", table["model"])
    if name.lower() == MOTIF:
        raise InputError(f"{MOTIF} is no model. Choose it with a `name` alone, or --proposer.")
    prices = [key in table for key in ("input_price", "output_price")]
    if not all(prices) and (any(prices) or "max_dollars" in table):
        raise InputError(
            "Counting dollars needs both input_price and output_price, in dollars for a million "
            "tokens. No prices are built in."
        )
    address, variable = _address(table), table.get("key_variable")
    if address:
        check_address(address, _key(variable), "an environment variable, named in key_variable")
    named = (("temperature", "temperature"), ("reply_tokens", "max_tokens"))
    return Maker(
        name,
        table["model"],
        address,
        variable,
        table.get("request", {}) | {sent: table[key] for key, sent in named if key in table},
        budget=Budget(**{f.name: table[f.name] for f in fields(Budget) if f.name in table}),
        **{key: table[key] for key in ("timeout", "retries") if key in table},
    )


def typed_model(model: str, endpoint: Mapping[str, Any]) -> dict[str, Any]:
    """The table of a model on the command line, whose key is where `search` looks for it."""
    needs_key = _key(KEY_VARIABLE) or _is_hosted(_address(endpoint))
    return {"model": model, "key_variable": KEY_VARIABLE if needs_key else "", **endpoint}


def _address(table: Mapping[str, Any]) -> str | None:
    return table.get("base_url") or os.environ.get("OPENAI_BASE_URL") or None


def _key(variable: str | None) -> str:
    return os.environ.get(variable, "").strip() if variable else ""


def _is_hosted(address: str | None) -> bool:
    return (address or "").lower().startswith("https:")


def require_ready(maker: Maker) -> None:
    """Fail before any work if a model's endpoint, key or library is missing. It sends nothing."""
    if maker.model is None:
        return
    keyless = f"To run with no key, use --proposer {MOTIF} and no --model."
    if maker.base_url is None:
        raise InputError(
            f"{maker.name} has no endpoint. Give base_url in its [[proposer]], or --base-url, such "
            "as https://api.openai.com/v1 or http://localhost:8080/v1."
        )
    if maker.key_variable is None and _is_hosted(maker.base_url):
        raise InputError(
            f"{maker.name} has no key_variable. Name the environment variable that holds its key, "
            'or write `key_variable = ""` if the endpoint needs none.'
        )
    if maker.key_variable and not _key(maker.key_variable):
        raise InputError(f"{maker.name} needs a key in {maker.key_variable}: set it. {keyless}")
    _Queued(maker, asyncio.Semaphore())


class _Queued(OpenAIProposer):
    """All the searches of one model wait for the same lines."""

    def __init__(self, maker: Maker, lines: asyncio.Semaphore) -> None:
        limits = maker.timeout, maker.retries
        variable = maker.key_variable or None
        super().__init__(maker.model or "", maker.base_url, maker.request, *limits, variable)
        self._lines = lines

    async def propose(self, request: Request) -> Reply:
        try:
            async with self._lines:
                return await super().propose(request)
        except EndpointError as error:  # Its advice names the options of `search`.
            advice = re.sub(r"--(model|timeout|prompt)\b", r"\1", str(error))
            raise EndpointError(advice.replace("--base-url", "base_url")) from None


def proposer_for(study: Study, search: Search, lines: asyncio.Semaphore) -> Proposer:
    if search.arm.maker.model is None:
        # Independent between instances too, as the standard errors assume.
        return MotifProposer(study.plan(search), f"{search.instance.name}/{search.repeat}")
    return _Queued(search.arm.maker, lines)
