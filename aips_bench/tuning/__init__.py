"""Choose a policy's parameters on training paths."""

TUNERS = ("default", "paper", "none")
BOUNDS = ("fitted", "declared")
TUNER_VERSION = 1
"""Goes up with any change that moves a tuned result."""
