"""Multiply imputed data: a fit to each imputation, pooled by Rubin's rules."""
