"""Campaigns: their files, their realizations on Dask, their store and its analysis."""
