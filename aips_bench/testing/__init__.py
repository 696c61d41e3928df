"""What `pytest --aips` runs."""
