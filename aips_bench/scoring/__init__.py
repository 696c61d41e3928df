"""Tune and score policies on suites, with intervals, on one core or many."""
