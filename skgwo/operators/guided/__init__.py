"""The steps of `presets.guided`: Bayesian optimization over a pack's moves."""
