"""The SDK's client, set up so that secrets and prompts go only where the user meant them to."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote, urlsplit

KEY_VARIABLE = "OPENAI_API_KEY"
OPENAI_URL = "https://api.openai.com/v1"
SHORTEST_SECRET = 6
"""A shorter key, such as the `x` given to a local server, cannot be told from ordinary text."""
_ACCOUNT_HEADERS = {"OPENAI_ORG_ID": "OpenAI-Organization", "OPENAI_PROJECT_ID": "OpenAI-Project"}
_CUSTOM_HEADERS = "OPENAI_CUSTOM_HEADERS"
_OPENAI_ONLY = (*_ACCOUNT_HEADERS, _CUSTOM_HEADERS, "OPENAI_ADMIN_KEY")
"""The SDK reads these by itself, whatever the address."""


class Redirected(Exception):
    """To the origin that is its argument."""


def is_openai(url: str) -> bool:
    """
    >>> is_openai("https://eu.api.openai.com/v1"), is_openai("https://api.openai.com.example/v1")
    (True, False)
    """
    parts = urlsplit(url)
    return parts.scheme == "https" and f".{parts.hostname}".endswith(".api.openai.com")


def account_headers(url: str) -> dict[str, str]:
    """Those that OpenAI's variables ask for, if the address is OpenAI's. None replaces the key."""
    if not is_openai(url):
        return {}
    pairs = [(name, os.environ.get(variable, "")) for variable, name in _ACCOUNT_HEADERS.items()]
    pairs += [line.partition(":")[::2] for line in os.environ.get(_CUSTOM_HEADERS, "").split("\n")]
    stripped = ((name.strip(), value.strip()) for name, value in pairs)
    return {name: value for name, value in stripped if value and name.lower() != "authorization"}


def new_client(url: str, key: str, headers: dict[str, str]) -> Any:
    """A request that is redirected to another origin fails with `Redirected` before it is sent."""
    import openai

    async def stay(request: Any) -> None:
        to, home = request.url, client.base_url
        if (to.scheme, to.host, to.port) != (home.scheme, home.host, home.port):
            raise Redirected(f"{to.scheme}://{to.netloc.decode()}")

    with _hidden(_OPENAI_ONLY):
        client = openai.AsyncOpenAI(
            api_key=key or "none",
            base_url=url,
            default_headers=headers,
            max_retries=0,
            timeout=None,
            http_client=openai.DefaultAsyncHttpxClient(event_hooks={"request": [stay]}),
        )
    return client


def redact(text: str, *secrets: str) -> str:
    """Also where a secret was escaped for JSON or for a URL.

    >>> redact("bad key sk-abc/123 (sk-abc%2F123)", "sk-abc/123")
    'bad key [API key] ([API key])'
    """
    for secret in (each for each in secrets if len(each) >= SHORTEST_SECRET):
        escaped = json.dumps(secret)[1:-1]
        for form in (secret, escaped, escaped.replace("/", "\\/"), quote(secret, safe="")):
            text = text.replace(form, "[API key]")
    return text


@contextmanager
def keys_hidden() -> Iterator[None]:
    """Take API keys out of the environment, which any process started meanwhile would inherit."""
    key = os.environ.get(KEY_VARIABLE, "").strip()
    keys = [
        name
        for name, value in os.environ.items()
        # The key is often a copy of a provider's own variable.
        if name.endswith("_API_KEY") or (len(key) >= SHORTEST_SECRET and value.strip() == key)
    ]
    with _hidden([*keys, *_OPENAI_ONLY]):
        yield


@contextmanager
def _hidden(names: Iterable[str]) -> Iterator[None]:
    hidden = {name: os.environ.pop(name) for name in names if name in os.environ}
    try:
        yield
    finally:
        os.environ.update(hidden)
