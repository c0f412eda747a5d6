"""The Zarr store: one writer, any number of readers."""
