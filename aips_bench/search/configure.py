"""Turn the options of `search` into a plan, a proposer and a budget."""

import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from aips_bench.errors import InputError
from aips_bench.files import read_text
from aips_bench.policy.loading import load_policy
from aips_bench.search.journal import FILE_NAME, Recording
from aips_bench.search.plan import (
    MAX_TEMPLATE_BYTES,
    Budget,
    Plan,
    fields_given,
    preset_choices,
    template_choices,
)
from aips_bench.search.proposers.endpoint import Endpoint, OpenAIProposer
from aips_bench.search.proposers.motif import MotifProposer
from aips_bench.search.proposers.replay import ReplayProposer
from aips_bench.search.records import Proposer

_SUBJECT_OPTIONS = {"suite", "instance", "sample", "demand", "journal", "model", "proposer"}
_ENDPOINT_OPTIONS = ("base_url", "temperature", "reply_tokens", "request", "timeout", "retries")
_FOREIGN_OPTIONS = {
    "motif": ("model", *_ENDPOINT_OPTIONS, "journal", "template"),
    "openai": ("journal",),
    "replay": ("model", *_ENDPOINT_OPTIONS),
}


def configure(folder: Path, typed: dict[str, Any]) -> tuple[Plan, Proposer, Budget]:
    """`typed` holds only the options on the command line."""
    path = folder / FILE_NAME
    earlier = Recording(path) if typed.get("resume") and path.is_file() else None
    if typed.get("resume") and not (earlier and earlier.plan):
        # A run that was killed before its first record starts again, if the command says how.
        earlier = None
        if not typed.keys() & _SUBJECT_OPTIONS:
            raise InputError(f"{folder} holds no search to resume. Give the whole command.")
    recorded = earlier.proposer if earlier else {}
    implied = "openai" if "model" in typed else "replay" if "journal" in typed else None
    kind = typed.get("proposer") or implied or recorded.get("name", "motif")
    if foreign := [name for name in _FOREIGN_OPTIONS.get(kind, ()) if name in typed]:
        option = foreign[0].replace("_", "-")
        hint = " Name a --model." if kind == "motif" and option not in ("model", "journal") else ""
        raise InputError(f"--{option} does not apply to the proposer {kind}.{hint}")
    if kind == "replay" and "journal" not in typed:
        raise InputError("The proposer replay needs --journal, also with --resume.")
    replay = ReplayProposer(typed["journal"]) if kind == "replay" else None

    choices = preset_choices(typed.get("preset", "default")) | fields_given(Plan, typed)
    if "start" in typed:
        choices["start"] = load_policy(typed["start"]).source
    if "template" in typed:
        choices["template"] = read_text(Path(typed["template"]), MAX_TEMPLATE_BYTES)
        choices = choices if earlier or replay else template_choices(choices["template"]) | choices
    base = (earlier and earlier.plan) or (replay and replay.plan) or Plan()
    if "demand" in typed:
        # The journal is to find its files from any folder.
        source = typed["demand"]
        paths = {name: getattr(source, name) for name in ("file", "item_table")}
        absolute: dict[str, Any] = {k: str(Path(v).absolute()) for k, v in paths.items() if v}
        choices |= {"demand": replace(source, **absolute), "suite": None, "instance": ()}
    if "pool" in choices and base == Plan():
        choices.setdefault("parents", max(1, min(base.parents, choices["pool"])))
    plan = replace(base, **choices)
    budget = replace(earlier.budget if earlier else Budget(), **fields_given(Budget, typed))
    if kind != "openai":
        return plan, replay or MotifProposer(plan), budget
    options = recorded | typed | {"request": recorded.get("parameters", {})}
    endpoint = Endpoint.from_options(options)
    parameters = {**endpoint.parameters, **_parse_requests(typed.get("request", ()))}
    # On resuming, null is the way to take back a parameter that the journal has.
    endpoint = replace(endpoint, parameters={k: x for k, x in parameters.items() if x is not None})
    return plan, OpenAIProposer(options.get("model") or "", endpoint), budget


def _parse_requests(pairs: Iterable[str]) -> dict[str, Any]:
    """A value is JSON if it can be read as that, and else text."""
    parameters = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not key or not equals:
            raise InputError(f"--request {pair!r} must have the form KEY=VALUE.")
        try:
            parameters[key] = json.loads(text)
            json.dumps(parameters[key], allow_nan=False)
        except ValueError:
            parameters[key] = text
    return parameters
