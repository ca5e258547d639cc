"""The sums over a matrix, of weights or of proximities, that global moments need."""

from typing import NamedTuple

from .._typing import Number


class PairSums(NamedTuple):
    """Sums of a matrix a, with row sums r and column sums c."""

    total: Number  # a_ij
    squares: Number  # a_ij**2
    mutual: Number  # a_ij * a_ji
    out_out: Number  # r_i**2
    in_in: Number  # c_i**2
    out_in: Number  # r_i * c_i

    @classmethod
    def symmetric(cls, total: Number, squares: Number, rows: Number) -> "PairSums":
        """Build the sums of a symmetric matrix, where `rows` sums ``r_i**2``."""
        return cls(total, squares, squares, rows, rows, rows)

    @property
    def s1(self) -> Number:
        """Cliff and Ord's S1."""
        return self.squares + self.mutual

    @property
    def s2(self) -> Number:
        """Cliff and Ord's S2."""
        return self.out_out + self.in_in + 2 * self.out_in


class TripleSums(NamedTuple):
    """Sums of the symmetric part a of a matrix, with row sums r."""

    cubes: Number  # a_ij**3
    row_squares: Number  # r_i * a_ij**2
    row_cubes: Number  # r_i**3
    paths: Number  # r_i * a_ij * r_j
    triangles: Number  # a_ij * a_jk * a_ki
