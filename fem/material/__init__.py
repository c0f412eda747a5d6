"""The material: its constants, its well, its pointwise laws and its closed forms."""
