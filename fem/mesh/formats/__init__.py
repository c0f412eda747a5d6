"""Readers of mesh files. Each gives a `Drawing`: what the file holds, as its tool wrote it."""
