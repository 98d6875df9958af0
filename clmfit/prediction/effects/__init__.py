"""`effects`: slopes and contrasts, averaged over the rows of a file."""
