"""Local tests on a grid: a summary of all cells, then one tile after another."""
