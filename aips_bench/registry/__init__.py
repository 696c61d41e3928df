"""Demand distributions, suites of instances, and demand paths."""

SUITES = ("core", "transfer", "steady", "classic")
