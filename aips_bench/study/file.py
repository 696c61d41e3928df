"""Read a study from a TOML file, and change it as the command line asks."""

import os
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from aips_bench.errors import InputError, place, require_choice
from aips_bench.files import data_folder, read_text
from aips_bench.policy.loading import bundled_policies, load_policy
from aips_bench.registry.selection import instances
from aips_bench.registry.suites import Instance
from aips_bench.search.plan import Plan
from aips_bench.search.prompt import Prompter
from aips_bench.study import keys
from aips_bench.study.design import MOTIF, Maker, Study
from aips_bench.study.proposer_config import maker_of, typed_model

MAX_BYTES = 100_000
MAX_TEMPLATE_BYTES = 1_000_000
MAX_MAKERS = 50
_FAULTS_SHOWN = 10
_HINTS = {
    "\ufffd": " It has bytes that are not UTF-8: save it as UTF-8.",
    "\xa0": " It has no-break spaces: replace them by plain ones.",
    "\u201c": " It has curly quotes: replace them by straight ones.",
    "= True": " TOML writes true in small letters.",
    "= False": " TOML writes false in small letters.",
    "```": " Remove the lines with ```.",
}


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


class _Source:
    """A file whose keys and types are all right."""

    def __init__(self, path: Path) -> None:
        self.path, self._text = path, read_text(path, MAX_BYTES)
        try:
            self.top = tomllib.loads(self._text + "\n")  # So that the last line has a number.
            found = list(keys.faults(self.top, keys.KEYS))
        except ValueError as error:
            hints = "".join(hint for sign, hint in _HINTS.items() if sign in self._text)
            raise InputError(f"{path} is not valid TOML: {error!s:.200}.{hints}") from None
        except RecursionError:
            raise InputError(f"{path} is nested too deeply for a study file.") from None
        found = [fault for fault in found if fault[0] == ("schema",)] or found
        lines = [f"{self._at(where)} {fault}" for where, fault in found[:_FAULTS_SHOWN]]
        if "schema" not in self.top:
            lines.insert(0, f"{path}: a study file begins with the line `schema = {keys.SCHEMA}`.")
        if lines:
            raise InputError("\n".join(lines))

    def _at(self, where: keys.Place) -> str:
        return f"{place(str(self.path), keys.line_of(where, self._text))}: {keys.spelt(where)}"

    @contextmanager
    def at(self, *where: str | int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._at(where)}: {error}") from None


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
    source = _Source(find_study(file))
    top, generations = source.top, source.top.get("generations", {"tuned": 10})
    with source.at("generations"):
        if not generations:
            raise InputError("give tuned, untuned or both, as in `tuned = 10`.")
    seed, name = top.get("seed", 0), top.get("name", source.path.stem)
    with source.at("instances"):
        members = instances(
            top.get("suite"), top.get("instances", ()), sample=top.get("sample"), seed=seed
        )
    with source.at("trajectory"):
        names = {member.name.lower(): member.name for member in members}
        if (shown := top.get("trajectory")) and shown.lower() not in names:
            raise InputError(f"it must be an instance of the study, such as {members[0].name}.")
    return Study(
        name=name,
        title=top.get("title", name),
        instances=_narrowed(members, instance),
        repeats=top.get("repeats", 1) if repeats is None else repeats,
        makers=_makers(source, proposer, model, endpoint),
        tuned_generations=generations.get("tuned"),
        untuned_generations=generations.get("untuned"),
        options=_options(source, preset, seed, members[0]),
        motifs=top.get("motifs", True),
        trajectory=shown and names[shown.lower()],
    )


def _narrowed(members: tuple[Instance, ...], globs: Sequence[str]) -> tuple[Instance, ...]:
    """A glob picks among the study's instances, or if it matches none, from the whole suite."""
    suite, own, chosen = members[0].suite.name, set(members), set[Instance]()
    for glob in globs:
        matches = set(instances(suite, glob))
        chosen |= matches & own or matches
    return tuple(member for member in instances(suite) if member in chosen) if globs else members


def _options(source: _Source, preset: str | None, seed: int, instance: Instance) -> Plan:
    choices, folder = dict(source.top.get("search", {})), source.path.parent
    in_file = choices.pop("preset", "default")
    with source.at("search", "start"):
        if start := choices.get("start"):
            is_bundled = start.lower().replace("_", "-") in bundled_policies()
            choices["start"] = load_policy(start if is_bundled else folder / start).source
    if "pool" in choices:
        choices.setdefault("parents", min(Plan.parents, choices["pool"]))
    with source.at("search", "template"):
        if template := choices.get("template"):
            choices["template"] = read_text(folder / template, MAX_TEMPLATE_BYTES)
            Prompter(Plan(template=choices["template"]), [instance])
    with source.at("search"):
        return Plan.preset(preset or in_file, seed=seed, **choices)


def _makers(
    source: _Source, picked: Sequence[str], models: Sequence[str], endpoint: Mapping[str, Any]
) -> tuple[Maker, ...]:
    typed = [endpoint, *({"model": model} for model in models)]
    for where, fault in (f for each in typed for f in keys.faults(each, keys.PROPOSER_KEYS)):
        raise InputError(f"--{keys.spelt(where).replace('_', '-')} {fault}")
    listed: dict[str, tuple[int, dict[str, Any]]] = {}
    for position, table in enumerate(source.top.get("proposer", [{"name": MOTIF}])):
        with source.at("proposer", position):
            if (name := maker_of(table).name) in listed:
                raise InputError(f"an earlier proposer is also called {name}. Give it a name.")
        listed[name] = position, table

    makers = []
    for name in picked or ([] if models else listed):
        require_choice("--proposer", name, dict.fromkeys([*listed, MOTIF]))
        table = listed[name][1] if name in listed else {"name": MOTIF}
        makers.append(maker_of({**table, **endpoint} if "model" in table else table))
    makers += [maker_of(typed_model(model, endpoint)) for model in models]
    if endpoint and not any(maker.model for maker in makers):
        option = next(iter(endpoint)).replace("_", "-")
        raise InputError(f"--{option} does not apply to the proposer motif. Name a --model.")
    if len(makers) > MAX_MAKERS:
        raise InputError(f"A study may have {MAX_MAKERS} proposers at most.")
    return tuple({maker.name: maker for maker in makers}.values())
