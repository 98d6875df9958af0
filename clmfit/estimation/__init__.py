"""Solvers, estimators and the detection of infinite estimates, on arrays alone."""
