"""From a table and a model specification to counts and columns."""
