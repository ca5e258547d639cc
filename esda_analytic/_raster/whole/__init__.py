"""The global test of a map that is seen only tile by tile.

One pass `survey`s each map: where its values lie (`placement`), which are extreme
(`ends`), and how its cells are linked (`census`). All of those merge. `indexes` hands
them to the classes' own inference.
"""

from .census import REACH
from .indexes import global_test
from .survey import Surveyor

__all__ = ["REACH", "Surveyor", "global_test"]
