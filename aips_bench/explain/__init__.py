"""What a tuned policy does: its formula, its motifs and the parameters that matter."""

MOTIFS = {
    "inventory-position": "Inventory position",
    "pipeline-weighting": "Pipeline weighting",
    "nonlinear-pipeline": "Nonlinear pipeline",
    "order-up-to": "Order-up-to",
    "partial-adjustment": "Partial adjustment",
    "state-dependent-order-up-to": "State-dependent order-up-to",
    "state-dependent-partial-adjustment": "State-dependent partial adjustment",
    "constant-order": "Constant order",
    "clipping": "Clipping",
    "smoothing": "Smoothing",
    "thresholding": "Thresholding",
}
"""Titles by id, in the paper's order."""
