"""Solving realizations on Dask and handing them to the store."""
