"""Cumulative link models with estimates that stay finite."""

__version__ = "1.0.0"
