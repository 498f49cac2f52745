"""The SciPy-style front end. Its public names are exported by `skgwo`."""
