"""`enumerate`: the same figures exactly, as sums over every 2 x k table."""
