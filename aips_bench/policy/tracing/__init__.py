"""Run a policy on symbols in place of numbers, to get its expression graph.

Loops unroll, helpers inline, and both sides of a branch are followed and then merged. No code of
the policy is ever executed here.
"""
