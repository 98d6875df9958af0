"""Covariances, tests, intervals, diagnostics, predictions and effects."""
