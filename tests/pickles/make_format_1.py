"""Write format_1.pickle, which every later release must still open.

It was written once, with the oldest supported NumPy, since NumPy reads older pickles
but not always newer ones. Never rewrite it: a new format gets a new file.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
from libpysal.graph import Graph
from libpysal.weights import W

import esda_analytic as ea

IDS = list("dbfagce")
NEIGHBORS = {a: [b for b in IDS if 0 < abs(ord(a) - ord(b)) < 3] for a in IDS}


def results():
    """Return one result of each class, on every type of weights between them."""
    y = pd.Series([4, 1, 9, 2, 20, np.nan, 7], pd.Index(IDS, name="site"))
    b = [50, 30, 80, 20, 60, 40, 90]
    w = W(NEIGHBORS, id_order=IDS)
    graph, wsp, matrix = Graph.from_dicts(NEIGHBORS), w.to_WSP(), w.sparse
    options = {"method": "beta", "nan_policy": "omit", "permutations": 2, "seed": 0}
    return [
        ea.Moran_Analytic(y, w, **options),
        ea.Moran_Rate_Analytic(y, b, graph, **options),
        ea.Geary_Analytic(y, wsp, "b", **options),
        ea.G_Analytic(y, matrix, **options),
        ea.Gamma_Analytic(y, w, "a", **options),
        ea.Moran_Local_Analytic(y, graph, geoda_quads=True, **options),
        ea.Moran_Local_BV_Analytic(b, y, w, **options),
        ea.Moran_Local_Rate_Analytic(y, b, matrix, **options),
        ea.Geary_Local_Analytic(w, labels=True, **options).fit(y),
        ea.G_Local_Analytic(y, graph, star=True, **options),
        ea.Gamma_Local_Analytic(y, w, np.minimum, **options),
    ]


if __name__ == "__main__":
    with Path(__file__).with_name("format_1.pickle").open("xb") as file:
        pickle.dump(results(), file, protocol=4)
