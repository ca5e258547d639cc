"""Each statistic, defined once for the classes, `screen` and the raster functions."""
