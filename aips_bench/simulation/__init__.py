"""The inventory system, simulated by CPython and by a compiled kernel."""
