"""From a table's columns to levels, factors, weights and missing values, after the steps that prepare its rows."""
