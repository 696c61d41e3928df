"""The flags that a refusal advises, written so that they can be pasted into a shell."""

import shlex
from collections.abc import Iterable, Sequence

_MAX_OPTIONS = 8


def flags(flag: str, values: Iterable[str]) -> str:
    """
    >>> flags("--item-column", ["Store", "Item name"])
    "--item-column Store --item-column 'Item name'"
    """
    return " ".join(f"{flag} {shlex.quote(value)}" for value in values)


def answers(*questions: Sequence[str]) -> str:
    """Each question is a list of the flags that could answer it, likeliest first.

    >>> answers(["--a 1"], [], ["--b 2"]), answers(["--a 1", "--a 2"], ["--b 2"])
    ('--a 1 --b 2', '--a 1 or --a 2, and --b 2')
    """
    joint = ", and " if any(len(options) > 1 for options in questions) else " "
    return joint.join(" or ".join(each[:_MAX_OPTIONS]) for each in questions if each)
