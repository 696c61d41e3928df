"""Tune on the earlier part of a user's demand history, and score on the later part."""

TEST_SHARE = 0.33
"""Of each item's periods, unless the user says otherwise."""
