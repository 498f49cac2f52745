"""The scikit-learn front ends. Their public names are exported by `skgwo`."""
