"""The steps of `presets.adaptive`: L-SHADE, and the searches that run beside it."""
