"""Queries of a store."""
