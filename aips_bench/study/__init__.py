"""Repeated searches and their report. `file.load_study` reads a study; `run.run_study` runs it."""
