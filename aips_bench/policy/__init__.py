"""From a policy's source to a validated class and its expression graph."""
