"""The steps of the default for several objectives."""
