"""Each module here has a `command`, which `aips-bench` offers."""
