"""Tuned rules in forms that work without this package: a Python module and a spreadsheet."""
