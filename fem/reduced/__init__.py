"""The model with no finite element solve."""
