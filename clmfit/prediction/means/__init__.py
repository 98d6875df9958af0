"""`means`: marginal means, and the comparisons between them."""
