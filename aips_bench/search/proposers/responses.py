"""Make sense of what an OpenAI-compatible endpoint sends back, whatever shape it has."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from aips_bench.search.records import Reply

MAX_REPLY_CHARACTERS = 1_000_000
CHARACTERS_PER_TOKEN = 2
"""Where no usage is reported. Low, since prompts are mostly digits and caps must hold."""

_NO_QUOTA = re.compile(
    r"insufficient[_ ](quota|balance|credits?|funds)|billing_hard_limit|credit balance|per_?day",
    re.IGNORECASE,
)
_BAD_KEY = re.compile(r"(invalid|incorrect)[_ ]api[_ ]key|api[_ ]key[_ ](not valid|invalid)", re.I)
_TOO_LONG = re.compile(r"context[_ ](length|size|window)|prompt is too long", re.IGNORECASE)
_FILTERED = re.compile(r"content[_ ](filter|policy|management)|invalid_prompt", re.IGNORECASE)


@dataclass(frozen=True)
class Fault:
    kind: str
    """`key`, `quota`, `transient`, `too long`, `filtered`, `missing` or `refused`."""
    message: str
    detail: str = ""
    """The whole error, in which to look for the name of a parameter."""
    wait: float | None = None
    """The seconds that the endpoint asks us to wait."""


def read_response(
    status: int, body: str, prompt_characters: int, clean: Callable[[str], str]
) -> Reply | Fault:
    """All text passes through `clean` before it is shortened or kept."""
    try:
        document = json.loads(body)
    except (ValueError, RecursionError):
        document = None
    if isinstance(document, list) and document:
        document = document[0]  # Gemini wraps its errors in a list.
    if not isinstance(document, dict):
        if status < 300:
            return Fault("transient", f"HTTP {status}, but no JSON object: {_brief(clean(body))}")
        return _fault(status, body, clean)
    choices = document.get("choices")
    choice = _mapping(choices[0] if isinstance(choices, list) and choices else None)
    if status >= 300 or not choice or choice.get("error"):
        return _fault(status, choice.get("error") or document.get("error") or document, clean)
    message = _mapping(choice.get("message"))
    text, finish = _text(message.get("content")), _text(choice.get("finish_reason")) or "stop"
    if not text and (refusal := _text(message.get("refusal"))):
        text, finish = refusal, "refusal"
    reasoning = _text(message.get("reasoning_content")) or _text(message.get("reasoning"))
    usage = _mapping(document.get("usage"))
    read, written, total = (
        _count(usage.get(f"{part}_tokens")) for part in ("prompt", "completion", "total")
    )
    if estimated := not read or (not written and bool(text)):
        read = read or prompt_characters // CHARACTERS_PER_TOKEN
        written = written or (len(text) + len(reasoning)) // CHARACTERS_PER_TOKEN
    # Some endpoints count reasoning in the total alone, and bill it as output.
    written = max(written, total - read)
    text, reasoning = (clean(each)[-MAX_REPLY_CHARACTERS:] for each in (text, reasoning))
    return Reply(text, clean(finish)[:40], read, written, estimated, reasoning)


def _fault(status: int, error: object, clean: Callable[[str], str]) -> Fault:
    detail = clean(error if isinstance(error, str) else json.dumps(error))
    said = _mapping(error).get("message")
    message = f"HTTP {status}: {_brief(clean(said) if isinstance(said, str) else detail)}"
    if status < 300:  # A gateway passes on the status of the provider behind it.
        status = _count(_mapping(error).get("code")) or 502
    if status in (401, 403) or _BAD_KEY.search(detail):
        kind = "key"
    elif status == 402 or _NO_QUOTA.search(detail):
        kind = "quota"
    elif status == 413 or _TOO_LONG.search(detail):
        kind = "too long"
    elif status in (408, 409, 425, 429) or status >= 500:
        kind = "transient"
    elif _FILTERED.search(detail):
        kind = "filtered"
    else:
        kind = "refused" if status in (400, 422) else "missing"
    return Fault(kind, message, detail)


def _mapping(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _count(value: object) -> int:
    return int(value) if isinstance(value, int | float) and 0 <= value < 1e12 else 0


def _text(content: object) -> str:
    if isinstance(content, list):
        parts = (_mapping(part).get("text") for part in content)
        return "".join(part for part in parts if isinstance(part, str))
    return content if isinstance(content, str) else ""


def _brief(text: str) -> str:
    return " ".join(text[:2000].split())[:300] or "(empty)"
