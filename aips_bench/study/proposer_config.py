"""Who makes a study's proposals: a model at an endpoint, or the `motif` proposer."""

import asyncio
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from aips_bench.errors import InputError
from aips_bench.fingerprint import digest
from aips_bench.search.plan import Budget, fields_given
from aips_bench.search.proposers.endpoint import Endpoint, OpenAIProposer
from aips_bench.search.records import Reply, Request
from aips_bench.search.result import label
from aips_bench.search.secrets import KEY_VARIABLE

MOTIF = "motif"


@dataclass(frozen=True)
class ProposerConfig:
    name: str = MOTIF
    model: str | None = None
    endpoint: Endpoint = field(default_factory=Endpoint)
    """Its `key_variable` is None if the study names none, and empty if it needs no key."""
    budget: Budget = field(default_factory=Budget)
    """The caps hold for each search, and the concurrency for all searches together."""

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> "ProposerConfig":
        if "model" not in table:
            if table != {"name": MOTIF}:
                raise InputError(
                    f'it needs a `model`, or else `name = "{MOTIF}"` and nothing more.'
                )
            return cls()
        name = table.get("name", table["model"])
        if name.lower() == MOTIF:
            raise InputError(f"{MOTIF} is no model. Choose it with a `name` alone, or --proposer.")
        endpoint = Endpoint.from_options({"key_variable": None, "in_study": True, **table})
        return cls(name, table["model"], endpoint, Budget(**fields_given(Budget, table)))

    @classmethod
    def from_command_line(cls, model: str, options: Mapping[str, Any]) -> "ProposerConfig":
        """Its key is where `search` looks for it, but a local server may do without one."""
        config = cls.from_table({"model": model, "key_variable": KEY_VARIABLE, **options})
        if "key_variable" in options or config.endpoint.read_key() or config.endpoint.is_hosted:
            return config
        return replace(config, endpoint=replace(config.endpoint, key_variable=""))

    @property
    def label(self) -> str:
        return self.name if self.model else label(MOTIF, None)

    @property
    def slug(self) -> str:
        """A folder's name, which differs between proposers also where case does not count."""
        plain = re.sub(r"[^a-z0-9]+", "-", self.name.lower())[:40].strip("-")
        return f"{plain or 'model'}-{digest(self.name)[:6]}" if self.model else MOTIF

    def require_ready(self) -> None:
        """Fail before any work if an endpoint, a key or the SDK is missing. It sends nothing."""
        if self.model is None:
            return
        name, endpoint = self.name, self.endpoint
        if endpoint.base_url is None:
            raise InputError(
                f"{name} has no endpoint. Give base_url in its [[proposer]], or --base-url, such "
                "as https://api.openai.com/v1 or http://localhost:8080/v1."
            )
        if endpoint.key_variable is None and endpoint.is_hosted:
            raise InputError(
                f"{name} has no key_variable. Name the environment variable that holds its key, "
                'or write `key_variable = ""` if the endpoint needs none.'
            )
        if endpoint.key_variable and not endpoint.read_key():
            raise InputError(
                f"{name} needs a key in {endpoint.key_variable}: set it. "
                f"To run with no key, use --proposer {MOTIF} and no --model."
            )
        OpenAIProposer(self.model, endpoint)


class SharedModelProposer(OpenAIProposer):
    """All the searches of one model share the semaphore that limits its concurrent requests."""

    def __init__(self, model: str, endpoint: Endpoint, semaphore: asyncio.Semaphore) -> None:
        super().__init__(model, endpoint)
        self._semaphore = semaphore

    async def propose(self, request: Request) -> Reply:
        async with self._semaphore:
            return await super().propose(request)
