"""The fits by `ml`, `bc` and `rb`, and the detection of infinite estimates, on arrays alone."""
