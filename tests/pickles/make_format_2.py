"""Write format_2.pickle, whose results hold the sizes of their weights.

Like format_1.pickle, it was written once with the oldest NumPy, and is never rewritten.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
from libpysal.graph import Graph
from libpysal.weights import W

import esda_analytic as ea

SITES = pd.Index(list("cgadfbe"), name="site")


def results():
    """Return one result of each class that takes binarize=False."""
    near = {a: [b for b in SITES if 0 < abs(ord(a) - ord(b)) < 4] for a in SITES}
    decay = {a: [1 / abs(ord(a) - ord(b)) for b in near[a]] for a in SITES}
    w, graph = W(near, decay, id_order=list(SITES)), Graph.from_dicts(near, decay)
    y, x = pd.Series([3, 8, np.nan, 1, 30, 2, 6], SITES), [70, 20, 40, 90, 60, 30, 50]
    keep = {"binarize": False, "nan_policy": "omit", "permutations": 2, "seed": 1}
    return [
        ea.Moran_Analytic(y, graph, "v", **keep),
        ea.Moran_BV_Analytic(x, y, w, **keep),
        ea.Moran_Rate_Analytic(y, x, w.sparse, **keep),
        ea.Geary_Analytic(y, w.to_WSP(), "d", **keep),
        ea.G_Analytic(y, w, **keep),
        ea.Gamma_Analytic(y, graph, "s", **keep),
        ea.Moran_Local_Analytic(y, w, "o", **keep),
        ea.Moran_Local_BV_Analytic(x, y, graph, **keep),
        ea.Moran_Local_Rate_Analytic(y, x, w, **keep),
        ea.Geary_Local_Analytic(graph, **keep).fit(y),
        ea.Geary_Local_MV_Analytic(w, **keep).fit([x, y]),
        ea.G_Local_Analytic(y, w.sparse, star=True, **keep),
        ea.Gamma_Local_Analytic(y, graph, np.maximum, **keep),
    ]


if __name__ == "__main__":
    with Path(__file__).with_name("format_2.pickle").open("xb") as file:
        pickle.dump(results(), file, protocol=4)
