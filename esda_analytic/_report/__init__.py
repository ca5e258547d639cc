"""Corrections, cluster labels, tables and maps."""
