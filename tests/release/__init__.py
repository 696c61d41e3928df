"""What version 0.1.0 (commit 1c4494f) promised: its files open, and its names work.

A failure here means that a user's script or file would break, so mend the package, not the test.
These tests import only modules that the release's docs name, and assert no wording and no last
bits. `write_v1.py` says how the files in `v1` were made.
"""
