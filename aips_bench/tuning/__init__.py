"""Choose a policy's parameters on training paths."""

TUNERS = ("default", "paper", "none")
BOUNDS = ("fitted", "declared")
TUNER_VERSION = 2
"""Goes up with any change that moves a tuned result."""


def is_earlier_tuner(version: object) -> bool:
    """What an earlier tuner found is still true, so files that hold it stay in use."""
    return version in range(1, TUNER_VERSION)


def earlier_tuner_notes(subject: str, version: object) -> tuple[str, ...]:
    """One sentence if `subject` comes from an earlier tuner, and otherwise none."""
    note = (
        f"{subject} used version {version} of the tuner. This is version {TUNER_VERSION}, so "
        "tuned numbers may differ slightly."
    )
    return (note,) if is_earlier_tuner(version) else ()
