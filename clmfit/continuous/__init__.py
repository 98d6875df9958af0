"""Responses with very many levels, or with overlapping limits.

Without nominal or scale terms, a fit costs in proportion to rows plus levels.
"""
