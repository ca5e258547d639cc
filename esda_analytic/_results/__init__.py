"""What all result classes share, on top of their esda counterparts."""
