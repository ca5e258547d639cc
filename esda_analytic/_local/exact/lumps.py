"""Conditioning on how often a draw has the value that makes its sum lumpy."""

from ..._typing import Floats, Ints
from .answers import Question
from .compiling import compiled
from .rows import Row, copies, excess, rounding
from .tree import Tree

#: The most values that one question is conditioned on, such as a pile and two outliers.
DEPTH = 3


@compiled
def conditioned(
    tree: Tree, asked: Question, dropped: Ints, taken: Ints
) -> tuple[Row, Floats, float, float, bool]:
    """Return the question for the draws with the `dropped` values `taken` so often.

    That is a row without those values, the other members, and the shift from their sum
    to the threshold. Also return the chance of such a draw, which is hypergeometric,
    and whether the members are one.
    """
    row, members, shift, chance = asked.row, asked.members.copy(), asked.shift, 1.0
    sites, m, same, noise = row.sites, len(members), True, 0.0
    for at, times in zip(dropped, taken):  # noqa: B905
        if at < 0:
            break
        value, count = tree.values[at], copies(tree, row, at)
        for j in range(m):
            ways = (
                (count - j) * (m - j) / (j + 1)
                if j < times
                else sites - count - j + times
            )
            chance *= max(ways, 0.0) / (sites - j) * (times <= m)
        if not chance:
            break
        seen = 0
        for j in range(m):
            seen += members[j] == value
        same = same and seen == times
        for _ in range(times):
            # A member with the same value gives up its slot, or else any other.
            gone = m = m - 1
            for j in range(m):
                gone = j if members[j] == value else gone
            shift -= excess(row, value, members[gone], 0.0)
            noise += rounding(row, value, members[gone])
            members[gone] = members[m]
        sites -= count
    without = dropped[0], dropped[1], dropped[2]
    row = Row(row.own, row.power, row.sign, row.gain, sites, row.skipped, without)
    return row, members[:m], shift * (abs(shift) > noise), chance, same
