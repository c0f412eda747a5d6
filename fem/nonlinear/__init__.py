"""Finding equilibria along a path: the potential, Newton, its fallback and the stepping."""
