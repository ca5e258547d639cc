"""Tables, labels and maps of a local result."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._inputs.options import probability
from .._report.corrections import adjust
from .._report.labels import Scheme
from .._typing import Floats, Ints
from .local import LocalResult


class ClusterResult(LocalResult):
    """A local result whose significant sites fall into the kinds of a `Scheme`."""

    _scheme: ClassVar[Scheme]
    _statistic: Any

    def _kinds(self) -> Ints:
        """Return the kind of cluster that each site is if it is significant."""
        raise NotImplementedError

    def _codes(self, p: Floats, crit_value: float) -> Ints:
        sites = self._sites
        islands = sites.full(sites.links.counts == 0, False)
        return self._scheme.codes(
            self._kinds(), p, probability("crit_value", crit_value), islands
        )

    def get_cluster_labels(
        self, crit_value: float = 0.05, *, correction: str | None = None
    ) -> Any:
        """Label each site.

        Parameters
        ----------
        crit_value : float
            A site is significant if its p-value is at most this.
        correction : {None, "fdr", "by", "holm", "bonferroni"}
            The correction for multiple testing. Islands and omitted sites do not
            count as tests. Pass ``alternative="two-sided"`` to the class for the
            correction to keep its error rate.

        Returns
        -------
        ndarray of str
            The kind of cluster, or "Insignificant", "Neighborless" or "Undefined".
        """
        codes = self._codes(adjust(self.p_sim, correction), crit_value)
        return np.array(self._scheme.labels, dtype=object)[codes]

    def to_frame(
        self, crit_value: float = 0.05, correction: str | None = None
    ) -> pd.DataFrame:
        """Tabulate the result, on the index of the values or else the weights' ids.

        Parameters
        ----------
        crit_value, correction
            As in `get_cluster_labels`.

        Returns
        -------
        pandas.DataFrame
            Columns ``statistic``, ``z_sim``, ``p_sim``, ``p_adjusted``,
            ``neighbors`` and ``cluster``.
        """
        sites, adjusted = self._sites, adjust(self.p_sim, correction)
        labels = np.array(self._scheme.labels, dtype=object)
        columns = {
            "statistic": self._statistic,
            "z_sim": self.z_sim,
            "p_sim": self.p_sim,
            "p_adjusted": adjusted,
            "neighbors": sites.full(sites.links.counts, 0).astype(np.int64),
            "cluster": labels[self._codes(adjusted, crit_value)],
        }
        return pd.DataFrame(columns, index=sites.ids.copy())

    def __repr__(self) -> str:
        options = self._options
        return (
            f"<{type(self).__name__}: {self._sites.links.n:,} sites, "
            f"{(self.p_sim <= 0.05).sum():,} with p_sim <= 0.05 "
            f"({options.method}, {options.alternative})>"
        )
