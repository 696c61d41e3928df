"""Why proposals were invalid, and what the user can do about it."""

import re
from collections import Counter
from collections.abc import Iterable

from aips_bench.search.records import Verdict

_REMEDIES = {
    "cut off at the length limit": "Raise {reply_tokens}, or ask the model to reason less",
    "is empty": "If the model spends its tokens on reasoning, raise {reply_tokens}",
    "broken off": "The endpoint is at fault, so try again later",
    "(rejected)": "If the prompt is too long, try {prompt} compact. Otherwise try another {model}",
    "time limit": "Raise {tune_seconds}",
    "": "A small model does better with {ideas} and {prompt} compact. Or try another {model}",
}
"""By words of the reason. The first that fits counts."""


def option_name(name: str, in_study: bool) -> str:
    """As the user types it: a key of a study file, or a flag of `search`."""
    return name if in_study else f"--{name.replace('_', '-')}"


def with_options(text: str, in_study: bool) -> str:
    """
    >>> with_options("Raise {reply_tokens}", in_study=False)
    'Raise --reply-tokens'
    """
    return re.sub(r"\{(\w+)\}", lambda found: option_name(found[1], in_study), text)


def commonest_cause(verdicts: Iterable[Verdict], in_study: bool = False) -> str | None:
    """With its remedy. None if no verdict is `invalid`."""
    reasons = [each.reason or "" for each in verdicts if each.status == "invalid"]
    if not reasons:
        return None
    # Line numbers and counts differ between replies that have the same fault.
    kinds = [re.sub(r"\d+", "", reason) for reason in reasons]
    ((kind, count),) = Counter(kinds).most_common(1)
    reason = reasons[kinds.index(kind)]
    remedy = next(text for words, text in _REMEDIES.items() if words in reason)
    return (
        f'The commonest cause, in {count:,} of {len(reasons):,} invalid replies: "{reason}" '
        f"{with_options(remedy, in_study)}."
    )
