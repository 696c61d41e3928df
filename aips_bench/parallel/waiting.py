"""Time limits that do not run while this process is suspended."""

import threading

_STEP_SECONDS = 0.25


def wait_while_awake(event: threading.Event, seconds: float) -> bool:
    """Like `event.wait`, but it counts short waits, so a suspension uses up only one of them."""
    while seconds > 0 and not event.wait(min(seconds, _STEP_SECONDS)):
        seconds -= _STEP_SECONDS
    return event.is_set()
