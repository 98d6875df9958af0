"""The engine for independent observations and up to 2,000 levels, and that of the empirical logistic transform."""
