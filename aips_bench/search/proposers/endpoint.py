"""The `openai` proposer: the official SDK, against any endpoint with chat completions."""

import asyncio
import importlib.util
import json
import os
import random
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import quote, urlsplit

from aips_bench.errors import InputError, require_whole
from aips_bench.search.plan import fields_given, require_amount
from aips_bench.search.proposers.responses import Fault, read_response
from aips_bench.search.records import EndpointError, Proposer, Reply, Request

FIRST_WAIT_SECONDS = 2.0
LONGEST_WAIT_SECONDS = 120.0
_RESERVED = ("model", "messages", "stream", "n")
_OTHER_NAME = {"max_tokens": "max_completion_tokens", "max_completion_tokens": "max_tokens"}
_ADVICE = {
    "key": "The endpoint does not accept the key. Check {key} and {base_url}",
    "quota": "The account's quota or credit is used up",
    "too long": "The prompt is too long for this model. Try {prompt} compact, in a new folder",
    "missing": "The endpoint has no such model or address. Check {model} and {base_url}",
    "refused": "The endpoint refuses the request",
}
KEY_VARIABLE = "OPENAI_API_KEY"
SHORTEST_SECRET = 6
"""A shorter key, such as the `x` given to a local server, cannot be told from ordinary text."""


@dataclass(frozen=True)
class Endpoint:
    """Where and how to ask a model. `search` and `study` both make one from their options."""

    base_url: str | None = None
    key_variable: str | None = KEY_VARIABLE
    """The environment variable that holds the key. With none, no key is sent."""
    parameters: Mapping[str, Any] = field(default_factory=dict, compare=False)
    """They are sent with the model and the messages, and nothing else is."""
    timeout: float = 600.0
    """The deadline for one whole attempt."""
    retries: int = 7
    in_study: bool = False
    """Whether messages name the keys of a study file, and not the flags of `search`."""

    def __post_init__(self) -> None:
        require_amount("timeout", self.timeout)
        require_whole("retries", self.retries, 0, 1000)
        if self.base_url is not None:
            self._check_address(self.base_url)

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "Endpoint":
        """The options are named as in a [[proposer]] table. Others are ignored."""
        parameters = dict(options.get("request", {}))
        if "temperature" in options:
            require_amount("temperature", options["temperature"], zero=True)
            parameters["temperature"] = options["temperature"]
        if "reply_tokens" in options:
            require_whole("reply_tokens", options["reply_tokens"], 1)
            parameters["max_tokens"] = options["reply_tokens"]
        base_url = options.get("base_url") or os.environ.get("OPENAI_BASE_URL") or None
        return cls(**fields_given(cls, {**options, "base_url": base_url, "parameters": parameters}))

    @property
    def is_hosted(self) -> bool:
        return (self.base_url or "").lower().startswith("https:")

    def read_key(self) -> str:
        return os.environ.get(self.key_variable, "").strip() if self.key_variable else ""

    def option(self, name: str) -> str:
        """As the user types it."""
        return name if self.in_study else f"--{name.replace('_', '-')}"

    def _check_address(self, url: str) -> None:
        """The address is not quoted, in case it holds a secret."""
        try:
            parts = urlsplit(url)
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable or not url.isprintable():
            raise InputError("The base URL must be an address such as http://localhost:8080/v1.")
        key = self.read_key()
        in_path = len(key) >= 16 and key in url  # A placeholder like `ollama` may be a host's name.
        if parts.username or parts.password or parts.query or in_path:
            variable = "an environment variable, named in key_variable"
            raise InputError(
                "The base URL is written to the journal, so it must have no credentials and no "
                f"query. Put the key in {self.key_variable or variable}."
            )


class OpenAIProposer(Proposer):
    name = "openai"

    def __init__(self, model: str, endpoint: Endpoint) -> None:
        if importlib.util.find_spec("openai") is None:
            raise InputError("A model needs the extra llm: run pip install '.[llm]' in a checkout.")
        if not model.strip():
            raise InputError("The proposer openai needs --model.")
        if reserved := [name for name in endpoint.parameters if name in _RESERVED]:
            raise InputError(f"The request parameter {reserved[0]} cannot be changed.")
        self.model = model
        self._endpoint, self._parameters = endpoint, dict(endpoint.parameters)
        # Now, because a search takes the key out of the environment while it runs.
        self._key, self._key_name = endpoint.read_key(), endpoint.key_variable or "key_variable"
        if not (self._key.isascii() and self._key.isprintable()):
            raise InputError(f"{self._key_name} has characters that no key has. Set it again.")
        if len(self._key) >= 16 and self._key in str(self._parameters):
            raise InputError("Request parameters are written to the journal. Leave the key out.")
        self._client: Any = None
        self._given_up = asyncio.Event()

    def settings(self) -> dict[str, object]:
        names = ("base_url", "parameters", "timeout", "retries")
        return {name: getattr(self._endpoint, name) for name in names}

    async def propose(self, request: Request) -> Reply:
        notes: list[str] = []
        failures = 0
        while True:
            sent = dict(self._parameters)
            result = await self._attempt(request, sent)
            if isinstance(result, Reply):
                return replace(result, notes=tuple(notes))
            if result.kind == "refused" and self._adapt(result, sent, notes):
                continue
            # These concern one request. As errors they would stop every resumed run here again.
            is_first = request.turn.generation == 1 and not request.turn.is_repair
            if result.kind == "filtered" or (result.kind == "too long" and not is_first):
                return Reply(result.message, "rejected", notes=tuple(notes))
            failures += 1
            if result.kind != "transient" or failures > self._endpoint.retries:
                self._given_up.set()
                advice = _ADVICE.get(result.kind, f"The endpoint failed {failures} times in a row")
                names = {n: self._endpoint.option(n) for n in ("base_url", "model", "prompt")}
                advice = advice.format(key=self._key_name, **names)
                raise EndpointError(f"{advice}. ({result.message})")
            notes.append(f"tried again after: {result.message}")
            await self._back_off(result, failures)

    async def close(self) -> None:
        client, self._client, self._given_up = self._client, None, asyncio.Event()
        if client is not None:
            await client.close()

    async def _attempt(self, request: Request, parameters: dict[str, Any]) -> Reply | Fault:
        import openai

        base_url, timeout = self._endpoint.base_url, self._endpoint.timeout
        if self._client is None:
            # Only now, since a finished search can be resumed and submitted with no key.
            if not self._key and base_url is None:
                raise InputError(f"Set {self._key_name}, or give the --base-url of a local server.")
            self._client = openai.AsyncOpenAI(
                api_key=self._key or "none", base_url=base_url, max_retries=0, timeout=None
            )
        try:
            # The SDK's timeout starts again with every byte, so it cannot serve as a deadline.
            async with asyncio.timeout(timeout):
                raw = await self._client.chat.completions.with_raw_response.create(
                    model=self.model, messages=list(request.messages), extra_body=parameters
                )
            response = raw.http_response
        except openai.APIStatusError as error:
            response = error.response
        except TimeoutError:
            option = self._endpoint.option("timeout")
            return Fault("transient", f"no whole reply within {option} {timeout:g} s")
        except Exception as error:  # The SDK lets some errors of its transport through.
            cause = self._clean(f"{error} {error.__cause__ or ''}").strip()
            return Fault("transient", f"{type(error).__name__}: {cause[:300]}")
        size = sum(len(message["content"]) for message in request.messages)
        result = read_response(response.status_code, response.text, size, self._clean)
        wait = re.fullmatch(r"\d+(\.\d+)?", response.headers.get("retry-after", ""))
        return (
            replace(result, wait=float(wait[0])) if wait and isinstance(result, Fault) else result
        )

    def _clean(self, text: str) -> str:
        # JSON can carry half a surrogate pair, which could be neither saved nor sent back.
        return redact(text, self._key).encode(errors="replace").decode()

    def _adapt(self, fault: Fault, sent: dict[str, Any], notes: list[str]) -> bool:
        """Rename or drop the parameter that the error names, for all later requests too."""
        name = next((key for key in sent if re.search(rf"\b{re.escape(key)}\b", fault.detail)), "")
        if name in self._parameters:  # Else a request beside this one has seen to it.
            value, other = self._parameters.pop(name), _OTHER_NAME.get(name)
            if other and other not in self._endpoint.parameters:
                self._parameters[other] = value
                notes.append(f"the endpoint refuses {name}, so {other} is sent in its place")
            else:
                notes.append(f"the endpoint refuses {name}, so it is no longer sent")
        return bool(name)

    async def _back_off(self, fault: Fault, failures: int) -> None:
        # The jitter keeps requests that failed together from coming back together.
        doubling = FIRST_WAIT_SECONDS * 2 ** min(failures - 1, 20) * random.uniform(0.75, 1.25)
        try:
            async with asyncio.timeout(min(max(doubling, fault.wait or 0), LONGEST_WAIT_SECONDS)):
                await self._given_up.wait()
        except TimeoutError:
            return
        raise EndpointError(f"The endpoint failed. ({fault.message})")


def redact(text: str, key: str) -> str:
    """Also where the key was escaped for JSON or for a URL.

    >>> redact("bad key sk-abc/123 (sk-abc%2F123)", "sk-abc/123")
    'bad key [API key] ([API key])'
    """
    if len(key) >= SHORTEST_SECRET:
        escaped = json.dumps(key)[1:-1]
        for form in (key, escaped, escaped.replace("/", "\\/"), quote(key, safe="")):
            text = text.replace(form, "[API key]")
    return text


@contextmanager
def keys_hidden() -> Iterator[None]:
    """Take API keys out of the environment, which any process started meanwhile would inherit."""
    key = os.environ.get(KEY_VARIABLE, "").strip()
    hidden = {
        name: value
        for name, value in os.environ.items()
        # The key is often a copy of a provider's own variable.
        if name.endswith("_API_KEY") or (len(key) >= SHORTEST_SECRET and value.strip() == key)
    }
    for name in hidden:
        del os.environ[name]
    try:
        yield
    finally:
        os.environ.update(hidden)
