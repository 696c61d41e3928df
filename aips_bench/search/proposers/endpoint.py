"""The `openai` proposer: the official SDK, against any endpoint with chat completions."""

import asyncio
import importlib.util
import os
import random
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from urllib.parse import urlsplit

from aips_bench.errors import InputError, require_whole
from aips_bench.search.plan import require_amount
from aips_bench.search.proposers.responses import Fault, read_response
from aips_bench.search.records import EndpointError, Reply, Request
from aips_bench.search.secrets import KEY_VARIABLE, redact

FIRST_WAIT_SECONDS = 2.0
LONGEST_WAIT_SECONDS = 120.0
_RESERVED = ("model", "messages", "stream", "n")
_OTHER_NAME = {"max_tokens": "max_completion_tokens", "max_completion_tokens": "max_tokens"}
_ADVICE = {
    "key": "The endpoint does not accept the key. Check {key} and --base-url",
    "quota": "The account's quota or credit is used up",
    "too long": "The prompt is too long for this model. Try --prompt compact, in a new folder",
    "missing": "The endpoint has no such model or address. Check --model and --base-url",
    "refused": "The endpoint refuses the request",
}


class OpenAIProposer:
    """It sends the model, the messages and `parameters`, and nothing else.

    The key comes from `key_variable`; with None, no key is sent. `timeout` is the deadline for one
    whole attempt.
    """

    name = "openai"

    def __init__(
        self,
        model: str,
        base_url: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        timeout: float = 600.0,
        retries: int = 7,
        key_variable: str | None = KEY_VARIABLE,
    ) -> None:
        if importlib.util.find_spec("openai") is None:
            raise InputError("A model needs the extra llm: run pip install '.[llm]' in a checkout.")
        if not model.strip():
            raise InputError("The proposer openai needs --model.")
        require_amount("timeout", timeout)
        require_whole("retries", retries, 0, 1000)
        if reserved := [name for name in parameters or {} if name in _RESERVED]:
            raise InputError(f"The request parameter {reserved[0]} cannot be changed.")
        self.model: str | None = model
        self._base_url = base_url or os.environ.get("OPENAI_BASE_URL") or None
        self._key = os.environ.get(key_variable, "").strip() if key_variable else ""
        self._key_name = key_variable or "key_variable"
        if not (self._key.isascii() and self._key.isprintable()):
            raise InputError(f"{key_variable} has characters that no key has. Set it again.")
        if len(self._key) >= 16 and self._key in str(parameters):
            raise InputError("Request parameters are written to the journal. Leave the key out.")
        if self._base_url is not None:
            check_address(self._base_url, self._key, key_variable or "an environment variable")
        self._given, self._parameters = dict(parameters or {}), dict(parameters or {})
        self._timeout, self._retries = timeout, retries
        self._client: Any = None
        self._given_up = asyncio.Event()

    def settings(self) -> dict[str, object]:
        return {
            "base_url": self._base_url,
            "parameters": self._given,
            "timeout": self._timeout,
            "retries": self._retries,
        }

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
            if result.kind != "passing" or failures > self._retries:
                self._given_up.set()
                advice = _ADVICE.get(result.kind, f"The endpoint failed {failures} times in a row")
                raise EndpointError(f"{advice.format(key=self._key_name)}. ({result.message})")
            notes.append(f"tried again after: {result.message}")
            await self._back_off(result, failures)

    async def close(self) -> None:
        client, self._client, self._given_up = self._client, None, asyncio.Event()
        if client is not None:
            await client.close()

    async def _attempt(self, request: Request, parameters: dict[str, Any]) -> Reply | Fault:
        import openai

        if self._client is None:
            # Only now, since a finished search can be resumed and submitted with no key.
            if not self._key and self._base_url is None:
                raise InputError(f"Set {self._key_name}, or give the --base-url of a local server.")
            self._client = openai.AsyncOpenAI(
                api_key=self._key or "none", base_url=self._base_url, max_retries=0, timeout=None
            )
        try:
            # The SDK's timeout starts again with every byte, so it cannot serve as a deadline.
            async with asyncio.timeout(self._timeout):
                raw = await self._client.chat.completions.with_raw_response.create(
                    model=self.model, messages=list(request.messages), extra_body=parameters
                )
            response = raw.http_response
        except openai.APIStatusError as error:
            response = error.response
        except TimeoutError:
            return Fault("passing", f"no whole reply within --timeout {self._timeout:g} s")
        except Exception as error:  # The SDK lets some errors of its transport through.
            cause = self._clean(f"{error} {error.__cause__ or ''}").strip()
            return Fault("passing", f"{type(error).__name__}: {cause[:300]}")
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
            if other and other not in self._given:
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


def check_address(url: str, key: str, key_place: str) -> None:
    """The address is not quoted, in case it holds a secret."""
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not url.isprintable():
        raise InputError("The base URL must be an address such as http://localhost:8080/v1.")
    in_path = len(key) >= 16 and key in url  # A placeholder such as `ollama` may be a host's name.
    if parts.username or parts.password or parts.query or in_path:
        raise InputError(
            "The base URL is written to the journal, so it must have no credentials and no query. "
            f"Put the key in {key_place}."
        )
