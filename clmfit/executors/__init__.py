"""Runs independent tasks here, on local processes or on a Dask cluster. It knows no statistics."""
