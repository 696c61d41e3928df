"""Read a study from a TOML file, and change it as the command line asks."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, TypedDict

from aips_bench.errors import InputError, require_choice
from aips_bench.files import data_folder, read_text
from aips_bench.policy.loading import bundled_policies, load_policy
from aips_bench.registry import is_suite_file, suite_names
from aips_bench.registry.selection import instances
from aips_bench.registry.suites import Instance, load_suite
from aips_bench.scoring.evaluation import require_offered
from aips_bench.search import PRESETS, PROMPTS
from aips_bench.search.plan import (
    MAX_PROPOSALS,
    MAX_TEMPLATE_BYTES,
    Plan,
    preset_choices,
    template_choices,
)
from aips_bench.search.prompt import Prompter
from aips_bench.study.design import MAX_GENERATIONS, MAX_SEARCHES, MOTIF, ProposerConfig, Study
from aips_bench.tuning import BOUNDS, TUNERS
from aips_bench.typed_loader import Check, LoadError, TomlFile, load, one_of, text_line, whole

MAX_BYTES = 100_000
MAX_PROPOSERS = 50

_SECRET_NAME = re.compile(r"(.*[_-])?(api[_-]?key|key|token|secret|password|authorization)", re.I)
_SCHEMA = Check("1, the format that this version reads", whole(1, 1).accepts)
_AMOUNT = Check("a number of 0 or more", lambda x: type(x) in (int, float) and 0 <= x < 1e15)
_SECONDS = Check("a number of seconds above 0", lambda x: _AMOUNT.accepts(x) and x > 0)
_GLOBS = Check(
    'a list of names or globs, such as ["Poisson_L4_CR2", "*_L6_*"]', lambda x: _is_list(x, str)
)
_SUITE = Check(
    f"{one_of(suite_names()).wanted}, or the path of a suite file, which ends in .toml",
    lambda x: isinstance(x, str) and (x in suite_names() or is_suite_file(x)),
)
_PROPOSERS = Check(
    "one or more tables, each headed [[proposer]]", lambda x: _is_list(x, dict), quote=False
)
_KEY_VARIABLE = Check(
    'the name of an environment variable in capitals, such as "OPENAI_API_KEY", or "" for none, '
    "and never the key itself",
    lambda x: isinstance(x, str) and re.fullmatch(r"([A-Z_][A-Z0-9_]{0,63})?", x),
    quote=False,
)
_REQUEST = Check(
    'a table of request parameters with no key and no date, such as { seed = 1, stop = "x" }',
    lambda x: isinstance(x, dict) and _is_json(x) and not any(map(_SECRET_NAME.fullmatch, x)),
    quote=False,
)


class _GenerationsTable(TypedDict, total=False):
    tuned: Annotated[int, whole(1, MAX_GENERATIONS)]
    untuned: Annotated[int, whole(1, MAX_GENERATIONS)]


class _SearchTable(TypedDict, total=False):
    """What it leaves out comes from the preset."""

    preset: Annotated[str, one_of(PRESETS)]
    proposals: Annotated[int, whole(1, MAX_PROPOSALS)]
    parents: Annotated[int, whole(1, MAX_PROPOSALS)]
    pool: Annotated[int, whole(1, MAX_PROPOSALS)]
    tuner: Annotated[str, one_of([tuner for tuner in TUNERS if tuner != "none"])]
    bounds: Annotated[str, one_of(BOUNDS)]
    tune_seconds: Annotated[float, _SECONDS]
    prompt: Annotated[str, one_of(PROMPTS)]
    start: Annotated[str, text_line(1000)]
    template: Annotated[str, text_line(1000)]
    skip_duplicates: bool
    mend: bool
    repair: bool
    ideas: bool
    portable: bool
    validate: bool
    diverse: bool
    mix: bool
    feedback: bool


class _ProposerTable(TypedDict, total=False):
    """What it leaves out comes from the defaults of `Endpoint` and `Budget`."""

    name: Annotated[str, text_line(60)]
    model: Annotated[str, text_line(200)]
    base_url: Annotated[str, text_line(2000, quote=False)]
    key_variable: Annotated[str, _KEY_VARIABLE]
    temperature: Annotated[float, _AMOUNT]
    reply_tokens: Annotated[int, whole(1)]
    request: Annotated[dict[str, Any], _REQUEST]
    timeout: Annotated[float, _SECONDS]
    retries: Annotated[int, whole(0, 1000)]
    concurrency: Annotated[int, whole(1, MAX_PROPOSALS)]
    input_price: Annotated[float, _AMOUNT]
    output_price: Annotated[float, _AMOUNT]
    max_dollars: Annotated[float, _AMOUNT]
    max_calls: Annotated[int, whole(0)]
    max_tokens: Annotated[int, whole(0)]


@dataclass(frozen=True)
class _StudyFile:
    schema: Annotated[int, _SCHEMA]
    name: Annotated[str | None, text_line(200)] = None
    title: Annotated[str | None, text_line(200)] = None
    suite: Annotated[str | None, _SUITE] = None
    instances: Annotated[tuple[str, ...], _GLOBS] = ()
    sample: Annotated[int | None, whole(1)] = None
    seed: Annotated[int, whole(0)] = 0
    repeats: Annotated[int, whole(1, MAX_SEARCHES)] = 1
    motifs: bool = True
    trajectory: Annotated[str | None, text_line(200)] = None
    generations: _GenerationsTable = field(default_factory=lambda: _GenerationsTable(tuned=10))
    search: _SearchTable = field(default_factory=_SearchTable)
    proposer: Annotated[tuple[_ProposerTable, ...], _PROPOSERS] = ({"name": MOTIF},)


def _is_list(value: Any, kind: type) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(x, kind) for x in value)


def _is_json(value: Any) -> bool:
    if isinstance(value, dict | list):
        return all(map(_is_json, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))


def _secret_hint(key: str) -> str | None:
    hint = "Keep the key out of the file: key_variable in [[proposer]] names its variable."
    return hint if _SECRET_NAME.fullmatch(key) else None


def bundled_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(data_folder("instances").glob("studies/*.toml"))}


def find_study(name: str | os.PathLike[str]) -> Path:
    """A bundled name wins over a file or folder of that name, as it does for policies."""
    bundled = bundled_studies()
    if isinstance(name, str) and name.lower() in bundled:
        return bundled[name.lower()]
    if not os.path.lexists(name):
        raise InputError(f"There is no file {name}. The bundled studies are {', '.join(bundled)}.")
    return Path(name)


def load_study(
    file: str | os.PathLike[str],
    *,
    repeats: int | None = None,
    instance: Sequence[str] = (),
    preset: str | None = None,
    proposer: Sequence[str] = (),
    model: Sequence[str] = (),
    **endpoint: Any,
) -> Study:
    """`proposer` and `model` replace the file's proposers. `endpoint` has keys for every model.

    >>> len(load_study("tuning", repeats=2, instance=["Poisson*"]).searches)
    4
    """
    source = TomlFile(find_study(file), _StudyFile, "study file", MAX_BYTES, hint=_secret_hint)
    top = source.content
    with source.at("generations"):
        if not top.generations:
            raise InputError("give tuned, untuned or both, as in `tuned = 10`.")
    with source.at("suite"):
        is_file = top.suite and is_suite_file(top.suite)
        suite = load_suite(source.path.parent / top.suite) if top.suite and is_file else top.suite
    with source.at("instances"):
        members = instances(suite, top.instances, sample=top.sample, seed=top.seed)
    with source.at("trajectory"):
        names = {member.name.lower(): member.name for member in members}
        if top.trajectory and top.trajectory.lower() not in names:
            raise InputError(f"it must be an instance of the study, such as {members[0].name}.")
    name = top.name or source.path.stem
    return Study(
        name=name,
        title=top.title or name,
        instances=_narrowed(members, instance),
        repeats=top.repeats if repeats is None else repeats,
        proposers=_proposers(source, proposer, model, endpoint),
        tuned_generations=top.generations.get("tuned"),
        untuned_generations=top.generations.get("untuned"),
        options=_options(source, preset, members[0]),
        motifs=top.motifs,
        trajectory=top.trajectory and names[top.trajectory.lower()],
    )


def _narrowed(members: tuple[Instance, ...], globs: Sequence[str]) -> tuple[Instance, ...]:
    """A glob picks among the study's instances, or if it matches none, from the whole suite."""
    suite, own, chosen = members[0].suite, set(members), set[Instance]()
    for glob in globs:
        matches = set(instances(suite, glob))
        chosen |= matches & own or matches
    return tuple(member for member in instances(suite) if member in chosen) if globs else members


def _options(source: TomlFile[_StudyFile], preset: str | None, instance: Instance) -> Plan:
    choices: dict[str, Any] = dict(source.content.search)
    in_file, folder = choices.pop("preset", "default"), source.path.parent
    with source.at("search", "start"):
        if start := choices.get("start"):
            is_bundled = start.lower().replace("_", "-") in bundled_policies()
            policy = load_policy(start if is_bundled else folder / start)
            policy.require_few_parameters()
            require_offered(policy, [instance.system.inputs])
            choices["start"] = policy.source
    if "pool" in choices:
        choices.setdefault("parents", min(Plan.parents, choices["pool"]))
    with source.at("search", "template"):
        if template := choices.get("template"):
            choices["template"] = read_text(folder / template, MAX_TEMPLATE_BYTES)
            Prompter(Plan(template=choices["template"]).on(instance), [instance])
    choices = (
        template_choices(choices.get("template", "")) | preset_choices(preset or in_file) | choices
    )
    with source.at("search"):
        return Plan(seed=source.content.seed, **choices)


def _proposers(
    source: TomlFile[_StudyFile],
    picked: Sequence[str],
    models: Sequence[str],
    endpoint: Mapping[str, Any],
) -> tuple[ProposerConfig, ...]:
    try:
        for typed in (endpoint, *({"model": model} for model in models)):
            load(_ProposerTable, typed, hint=_secret_hint)
    except LoadError as error:
        (key, *_), problem = error.mistakes[0]
        raise InputError(f"--{str(key).replace('_', '-')} {problem}") from None
    listed: dict[str, Mapping[str, Any]] = {}
    table: Mapping[str, Any]
    for position, table in enumerate(source.content.proposer):
        with source.at("proposer", position):
            if (name := ProposerConfig.from_table(table).name) in listed:
                raise InputError(f"an earlier proposer is also called {name}. Give it a name.")
        listed[name] = table

    proposers = []
    for name in picked or ([] if models else listed):
        require_choice("--proposer", name, dict.fromkeys([*listed, MOTIF]))
        table = listed.get(name, {"name": MOTIF})
        proposers.append(
            ProposerConfig.from_table({**table, **endpoint} if "model" in table else table)
        )
    proposers += [ProposerConfig.from_command_line(model, endpoint) for model in models]
    if endpoint and not any(config.model for config in proposers):
        option = next(iter(endpoint)).replace("_", "-")
        raise InputError(f"--{option} does not apply to the proposer motif. Name a --model.")
    if len(proposers) > MAX_PROPOSERS:
        raise InputError(f"A study may have {MAX_PROPOSERS} proposers at most.")
    return tuple({config.name: config for config in proposers}.values())
