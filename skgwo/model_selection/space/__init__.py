"""``param_distributions`` as a box that any strategy can search."""
