"""Write release_0_4_0.pickle, with esda_analytic as of commit 322a613.

It was written once, and is never rewritten. It holds the results that were new in that
release: for each, its pickle, and the columns that `to_frame` then gave.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
from libpysal.weights import lat2W

import esda_analytic as ea


def results():
    rng, w = np.random.default_rng(0), lat2W(4, 5, id_type="string")
    months = pd.period_range("2020-01", periods=12, freq="M")
    table = pd.DataFrame(rng.poisson(2, (20, 12)) * 1.0, w.id_order, months)
    table.iloc[:7, 8:] += 6
    table.iloc[12, 0] = np.nan
    x, y, omit = table.iloc[:, 0], table.iloc[:, -1], {"nan_policy": "omit"}
    return [
        ea.Moran_BV_Analytic(x, y, w, permute="pairs", **omit),
        ea.Spatial_Pearson_Analytic(w, **omit).fit(x, y),
        ea.emerging_hot_spots(table, w, **omit),
    ]


if __name__ == "__main__":
    entries = [(pickle.dumps(r, 4), r.to_frame().to_dict("list")) for r in results()]
    with Path(__file__).with_name("release_0_4_0.pickle").open("xb") as file:
        pickle.dump(entries, file, protocol=4)
