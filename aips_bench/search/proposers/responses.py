"""Make sense of what an OpenAI-compatible endpoint sends back, whatever shape it has."""

import json
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from typing import Any

from aips_bench.search.records import Reply

MAX_REPLY_CHARACTERS = 1_000_000
CHARACTERS_PER_TOKEN = 2
"""Where no usage is reported. Low, since prompts are mostly digits and caps must hold."""

_NO_QUOTA = re.compile(
    r"insufficient[_ ](quota|balance|credits?|funds)|billing_hard_limit|credit balance"
    r"|per[-_ ]?day",
    re.IGNORECASE,
)
_BAD_KEY = re.compile(r"(invalid|incorrect)[_ ]api[_ ]key|api[_ ]key[_ ](not valid|invalid)", re.I)
_TOO_LONG = re.compile(
    r"context[_ ](length|size|window)|prompt is too long|request too large|maximum model length"
    r"|input token count.{0,30}exceeds",
    re.IGNORECASE,
)
_FILTERED = re.compile(r"content[_ ](filter|policy|management)|invalid_prompt", re.IGNORECASE)
_MODERATED = re.compile(r"moderation|flagged", re.IGNORECASE)
_UNSUPPORTED = re.compile(
    r"(unsupported|unknown|unrecogni[sz]ed|unexpected|extra)[_ ](\w+ )?"
    r"(param|argument|field|name|key|input|propert)|(not |un)supported|does not support",
    re.IGNORECASE,
)
_BAD_VALUE = re.compile(
    r"(unsupported|invalid)[_ ]value|values? (is|are|of)|not support\W+\d|must be"
    r"|too (large|high|small|low)|at (most|least)|range|(greater|less) than",
    re.IGNORECASE,
)
_NUMBER = r"\d{1,12}(?:\.\d+)?"


@dataclass(frozen=True)
class Fault:
    kind: str
    """`key`, `quota`, `transient`, `too long`, `filtered`, `missing`, `redirected`, `busy`,
    `unsupported` (a parameter, whatever its value) or `refused`."""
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
    if status == 403 and _MODERATED.search(detail):
        kind = "filtered"
    elif status in (401, 403) or _BAD_KEY.search(detail):
        kind = "key"
    elif status == 402 or _NO_QUOTA.search(detail):
        kind = "quota"
    elif status == 413 or _TOO_LONG.search(detail):
        kind = "too long"
    elif status in (408, 409, 425, 429) or status >= 500:
        kind = "transient"
    elif _FILTERED.search(detail):
        kind = "filtered"
    elif status not in (400, 422):
        kind = "missing"
    elif _UNSUPPORTED.search(detail) and not _BAD_VALUE.search(detail):
        kind = "unsupported"
    else:
        kind = "refused"
    return Fault(kind, message, detail)


def asked_wait(headers: Mapping[str, str], detail: str) -> float | None:
    """The seconds after which the endpoint wants the next attempt, if it says so."""
    if re.fullmatch(_NUMBER, milliseconds := headers.get("retry-after-ms", "")):
        return float(milliseconds) / 1000
    if re.fullmatch(_NUMBER, after := headers.get("retry-after", "")):
        return float(after)
    if (date := parsedate_tz(after)) and date[0] < 9999:
        return max(0.0, mktime_tz(date) - time.time())
    delay = re.search(rf"retryDelay\W+({_NUMBER})s", detail)  # Gemini's.
    return float(delay[1]) if delay else None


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
