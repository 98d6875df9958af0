"""The results of `fit` and `compare`, with their pages, plots and saved form."""
