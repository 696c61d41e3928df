"""Keep the API key out of text and out of child processes."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import quote

KEY_VARIABLE = "OPENAI_API_KEY"
SHORTEST_SECRET = 6
"""A shorter key, such as the `x` given to a local server, cannot be told from ordinary text."""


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
