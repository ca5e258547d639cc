"""The same tails where a site's neighbours have unequal weights.

A site's sum gives each of its slots, one a neighbour, an item of its row (`sums`). If
items could repeat, its transform would be a product with one factor a slot (`spans`,
`spectra`). `product` forbids the most extreme items to repeat and measures how often
the others do, and `remainder` stands in for the light slots of a site that neighbours
much of the map. `reading` turns the transform into tails within `windows`, counting the
draws that tie by `atoms`, and `solver` repeats that until they are accurate. A small
map uses a fixed sample of draws instead (`sampled`).
"""

from .sites import row_tails, value_tails

__all__ = ["row_tails", "value_tails"]
