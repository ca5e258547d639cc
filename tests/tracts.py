"""A small map with an island and a gap, and every local class's result on it."""

import warnings
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from libpysal.graph import Graph

import esda_analytic as ea

CORRECTIONS = [None, "fdr", "by", "holm", "bonferroni"]
ISLAND, GAP = "0144", "0065"


@cache
def _tracts():
    rng = np.random.default_rng(1)
    x, y = np.append(np.divmod(np.arange(144), 12), [[13], [0]], axis=1)
    income = np.exp((x + y) / 8 + rng.normal(0, 0.25, 145))
    income[[13, 65, 130]] = 20, np.nan, 0.1
    frame = gpd.GeoDataFrame(
        {
            "income": income,
            "rent": x + rng.normal(0, 2, 145),
            "people": rng.integers(50, 90, 145),
            "rich": np.where(np.isnan(income), np.nan, income > 5),
            "north": (y > 4) ^ (rng.random(145) < 0.3),
            "secret": "not for the page",
        },
        geometry=shapely.box(x, y, x + 1, y + 1),
        index=pd.Index([f"{k:04}" for k in range(145)], name="code"),
        crs=3857,
    ).sample(frac=1, random_state=0)
    return frame, Graph.build_contiguity(frame, rook=False)


def tracts():
    """Return the frame, in shuffled order, and its queen contiguity."""
    frame, graph = _tracts()
    return frame.copy(), graph


LOCAL = {
    "moran": lambda t, w, **k: ea.Moran_Local_Analytic(t.income, w, **k),
    "rate": lambda t, w, **k: ea.Moran_Local_Rate_Analytic(t.income, t.people, w, **k),
    "bivariate": lambda t, w, **k: ea.Moran_Local_BV_Analytic(t.rent, t.income, w, **k),
    "g*": lambda t, w, **k: ea.G_Local_Analytic(t.income, w, star=True, **k),
    "gamma": lambda t, w, **k: ea.Gamma_Local_Analytic(t.income, w, "a", **k),
    "geary": lambda t, w, **k: ea.Geary_Local_Analytic(w, **k).fit(t.income),
    "geary-mv": lambda t, w, **k: ea.Geary_Local_MV_Analytic(w, **k).fit(
        t[["income", "rent"]]
    ),
    "joins": lambda t, w, **k: ea.Join_Counts_Local_Analytic(w, **k).fit(t.rich),
    "joins-bv": lambda t, w, **k: ea.Join_Counts_Local_BV_Analytic(w, **k).fit(
        t.rich, t.north, "BJC"
    ),
    "joins-mv": lambda t, w, **k: ea.Join_Counts_Local_MV_Analytic(w, **k).fit(
        [t.rich, t.north]
    ),
}
GLOBAL = {
    "moran": lambda t, w, **k: ea.Moran_Analytic(t.income, w, **k),
    "rate": lambda t, w, **k: ea.Moran_Rate_Analytic(t.income, t.people, w, **k),
    "bivariate": lambda t, w, **k: ea.Moran_BV_Analytic(t.rent, t.income, w, **k),
    "geary": lambda t, w, **k: ea.Geary_Analytic(t.income, w, **k),
    "g": lambda t, w, **k: ea.G_Analytic(t.income, w, **k),
    "gamma": lambda t, w, **k: ea.Gamma_Analytic(t.income, w, **k),
    "joins": lambda t, w, **k: ea.Join_Counts_Analytic(t.rich, w, **k),
}


@cache
def result_of(name, local=True, **options):
    """Run one class on the tracts."""
    options = {"method": "accurate", "nan_policy": "omit"} | options
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*without neighbours")
        return (LOCAL if local else GLOBAL)[name](*tracts(), **options)
