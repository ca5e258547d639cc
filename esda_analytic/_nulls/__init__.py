"""Null distributions. Arrays in, arrays out: no pandas, libpysal or esda."""
