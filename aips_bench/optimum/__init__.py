"""Ground truth: exact optima, bounds, published costs and the literature's reference policies."""

SOLVED_SUITES = ("core", "steady", "classic")
"""Those whose optima are stored in the `instances` folder."""
