"""The `openai` proposer: the official SDK, against any endpoint with chat completions."""

import asyncio
import importlib.util
import logging
import os
import random
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import urlsplit

from aips_bench.errors import InputError, require_whole
from aips_bench.search.causes import option_name, with_options
from aips_bench.search.plan import fields_given, require_amount
from aips_bench.search.proposers import client
from aips_bench.search.proposers.client import KEY_VARIABLE
from aips_bench.search.proposers.responses import Fault, asked_wait, read_response
from aips_bench.search.records import EndpointError, Proposer, Reply, Request

FIRST_WAIT_SECONDS = 2.0
LONGEST_WAIT_SECONDS = 120.0
LONGEST_ASKED_SECONDS = 600.0
"""If the endpoint asks for a longer wait, the search stops."""
LOG = logging.getLogger("aips_bench.search")
"""Retries and changes of parameters are warnings here, as they happen."""
_RESERVED = ("model", "messages", "stream", "n")
_OTHER_NAME = {"max_tokens": "max_completion_tokens", "max_completion_tokens": "max_tokens"}
_LIMIT = re.compile(r"max|limit|budget|_predict", re.IGNORECASE)
_ADVICE = {
    "key": "The endpoint does not accept the key. Check KEY and {base_url}",
    "quota": "The account's credit, or its quota for the day, is used up",
    "too long": "The prompt is too long for this model or account. Try {prompt} compact, or fewer "
    "{reply_tokens}",
    "missing": "The endpoint has no such model or address. Check {model} and {base_url}",
    "redirected": "The endpoint redirects to another origin, which was sent nothing. If you trust "
    "it, give it as {base_url}",
    "busy": "The endpoint asks for a long wait. Try again later",
    "unsupported": "The endpoint refuses the request",
    "refused": "The endpoint refuses the request",
}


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
        self._url = endpoint.base_url or os.environ.get("OPENAI_BASE_URL") or client.OPENAI_URL
        self._headers = client.account_headers(self._url)
        self._client: Any = None
        self._given_up = asyncio.Event()

    def settings(self) -> dict[str, object]:
        names = ("base_url", "parameters", "timeout", "retries")
        return {name: getattr(self._endpoint, name) for name in names}

    async def propose(self, request: Request) -> Reply:
        notes: list[str] = []
        failures = 0

        def note(text: str) -> None:
            notes.append(text)
            LOG.warning("%s, proposal %s: %s", self.model, request.turn, text)

        while True:
            sent = dict(self._parameters)
            result = await self._attempt(request, sent)
            if isinstance(result, Reply):
                return replace(result, notes=tuple(notes))
            if result.kind == "unsupported" and self._adapt(_named(result, sent), note):
                continue
            # These concern one request. As errors they would stop every resumed run here again.
            is_first = request.turn.generation == 1 and not request.turn.is_repair
            if result.kind == "filtered" or (result.kind == "too long" and not is_first):
                return Reply(result.message, "rejected", notes=tuple(notes))
            failures += 1
            if result.kind == "transient" and (result.wait or 0) > LONGEST_ASKED_SECONDS:
                result = Fault("busy", f"{result.wait:,.0f} s; {result.message}")
            if result.kind != "transient" or failures > self._endpoint.retries:
                self._given_up.set()
                raise EndpointError(f"{self._advice(result, sent, failures)}. ({result.message})")
            seconds = max(_doubling_wait(failures), result.wait or 0)
            retry = f"retry {failures} of {self._endpoint.retries}"
            note(f"{retry} in {seconds:.1f} s, after: {result.message}")
            await self._wait(seconds, result)

    async def close(self) -> None:
        opened, self._client, self._given_up = self._client, None, asyncio.Event()
        if opened is not None:
            await opened.close()

    async def _attempt(self, request: Request, parameters: dict[str, Any]) -> Reply | Fault:
        import openai

        timeout = self._endpoint.timeout
        if self._client is None:
            # Only now, since a finished search can be resumed and submitted with no key.
            if not self._key and self._url == client.OPENAI_URL:
                raise InputError(f"Set {self._key_name}, or give the --base-url of a local server.")
            self._client = client.new_client(self._url, self._key, self._headers)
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
            option = option_name("timeout", self._endpoint.in_study)
            return Fault("transient", f"no whole reply within {option} {timeout:g} s")
        except Exception as error:  # The SDK lets some errors of its transport through.
            for each in (error, error.__cause__):
                if isinstance(each, client.Redirected):
                    return Fault("redirected", self._clean(str(each))[:300])
            cause = self._clean(f"{error} {error.__cause__ or ''}").strip()
            return Fault("transient", f"{type(error).__name__}: {cause[:300]}")
        size = sum(len(message["content"]) for message in request.messages)
        result = read_response(response.status_code, response.text, size, self._clean)
        if isinstance(result, Reply):
            return result
        wait = asked_wait(response.headers, result.detail)
        # OpenRouter answers 402 with a wait when requests under way have reserved the credit.
        passing = wait is not None and response.status_code == 402
        return replace(result, wait=wait, kind="transient" if passing else result.kind)

    def _clean(self, text: str) -> str:
        text = client.redact(text, self._key, *self._headers.values())
        # JSON can carry half a surrogate pair, which could be neither saved nor sent back.
        return text.encode(errors="replace").decode()

    def _adapt(self, name: str | None, note: Callable[[str], None]) -> bool:
        """Rename or drop a parameter, for all later requests too. A limit is never dropped."""
        if name is None or name not in self._parameters:
            return name is not None  # A request beside this one has seen to it.
        other = _OTHER_NAME.get(name)
        if other and other not in self._endpoint.parameters:
            self._parameters[other] = self._parameters.pop(name)
            note(f"the endpoint refuses {name}, so {other} is sent in its place")
        elif _LIMIT.search(f"{name} {self._parameters[name]}"):
            return False
        else:
            del self._parameters[name]
            note(f"the endpoint refuses {name}, so it is no longer sent")
        return True

    def _advice(self, fault: Fault, sent: dict[str, Any], failures: int) -> str:
        in_study = self._endpoint.in_study
        advice = _ADVICE.get(fault.kind, f"The endpoint failed {failures} times in a row")
        if fault.kind in ("refused", "unsupported") and (name := _named(fault, sent)):
            option = "reply_tokens" if name in _OTHER_NAME else "request"
            option = option_name(name if name == "temperature" else option, in_study)
            return f"The endpoint refuses {name}={sent[name]!r:.60}. Change {option}"
        return with_options(advice, in_study).replace("KEY", self._key_name)

    async def _wait(self, seconds: float, fault: Fault) -> None:
        try:
            async with asyncio.timeout(seconds):
                await self._given_up.wait()
        except TimeoutError:
            return
        raise EndpointError(f"The endpoint failed. ({fault.message})")


def _named(fault: Fault, sent: Mapping[str, Any]) -> str | None:
    """The first of the parameters that the error names."""
    found = (re.search(rf"\b{re.escape(key)}\b", fault.detail) for key in sent)
    return min(((each.start(), each[0]) for each in found if each), default=(0, None))[1]


def _doubling_wait(failures: int) -> float:
    # The jitter keeps requests that failed together from coming back together.
    seconds = FIRST_WAIT_SECONDS * 2.0 ** min(failures - 1, 20) * random.uniform(0.75, 1.25)
    return min(seconds, LONGEST_WAIT_SECONDS)
