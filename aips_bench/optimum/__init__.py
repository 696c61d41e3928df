"""Ground truth: exact optima, bounds, published costs and the literature's reference policies."""
