"""Measures of how alike two sites' values are."""
