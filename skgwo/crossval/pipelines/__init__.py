"""Fitting a pipeline in parts, and sharing its leading steps among candidates."""
