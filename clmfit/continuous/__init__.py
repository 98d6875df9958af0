"""Responses with very many levels. Without nominal or scale terms, a fit costs in proportion to rows plus levels."""
