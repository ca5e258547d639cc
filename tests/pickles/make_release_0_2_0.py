"""Write release_0_2_0.pickle, with esda_analytic as of commit 60adc52.

It was written once, on Python 3.11, and is never rewritten. Each entry is the pickle
of a result on which nothing was read, and the numbers that its attributes then gave.
"""

import pickle
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from libpysal.graph import Graph
from libpysal.weights import W

import esda_analytic as ea

IDS = list("cgadfbe")
INDEXES = [
    pd.Index(pd.arrays.ArrowExtensionArray(labels), name="site")
    for labels in (
        pa.array(IDS).dictionary_encode(),
        pa.array([Decimal(k) / 4 for k in range(7)], pa.decimal128(5, 2)),
    )
]


def results(index):
    """Return one result of each class, for values on `index`."""
    near = {a: [b for b in IDS if 0 < abs(ord(a) - ord(b)) < 3] for a in IDS}
    decay = {a: [1 / abs(ord(a) - ord(b)) for b in near[a]] for a in IDS}
    w, graph = W(near, id_order=IDS), Graph.from_dicts(near)
    kernel = W(near, decay, id_order=IDS)
    y = pd.Series([3, 8, np.nan, 1, 30, 2, 6], index)
    x = pd.Series([70, 20, 40, 90, 60, 30, 50], index)
    high, low = (y > 2).astype(float).mask(y.isna()), x < 65
    plain = {"nan_policy": "omit", "permutations": 0}
    sized, beta = plain | {"binarize": False}, plain | {"method": "beta"}
    return [
        ea.Moran_Analytic(y, kernel, **sized),
        ea.Moran_BV_Analytic(x, y, graph, **plain),
        ea.Moran_Rate_Analytic(y, x, w.sparse, **beta),
        ea.Geary_Analytic(y, w.to_WSP(), **beta),
        ea.G_Analytic(y, w, method="moments", **plain),
        ea.Gamma_Analytic(y, graph, "s", **beta),
        ea.Join_Counts_Analytic(high, w, **plain),
        ea.Moran_Local_Analytic(y, kernel, **sized),
        ea.Moran_Local_BV_Analytic(x, y, graph, **beta),
        ea.Moran_Local_Rate_Analytic(y, x, w, method="exact", **plain),
        ea.Geary_Local_Analytic(graph, **beta).fit(y),
        ea.Geary_Local_MV_Analytic(w, **plain).fit([x, y]),
        ea.G_Local_Analytic(y, w.sparse, star=True, **beta),
        ea.Gamma_Local_Analytic(y, graph, "a", **beta),
        ea.Join_Counts_Local_Analytic(w, **plain).fit(high),
        ea.Join_Counts_Local_BV_Analytic(graph, **plain).fit(high, low),
        ea.Join_Counts_Local_MV_Analytic(w, **plain).fit([high, low]),
    ]


def numbers(result):
    """Read every public attribute, and return those that are numbers."""
    found = {k: getattr(result, k, None) for k in dir(result) if k[0] != "_"}
    kinds = np.ndarray | np.number | float | int
    return {name: value for name, value in found.items() if isinstance(value, kinds)}


if __name__ == "__main__":
    entries = [
        [(pickle.dumps(result, 4), numbers(result)) for result in results(index)]
        for index in [pd.Index(IDS, name="site"), *INDEXES]
    ]
    with Path(__file__).with_name("release_0_2_0.pickle").open("xb") as file:
        pickle.dump(entries, file, protocol=4)
