"""Compare esda with esda_analytic on a built-in map, and save clusters.png.

Run it from anywhere, after ``pip install ".[plot]"`` in a clone:

    python notebooks/quickstart.py
"""

# ruff: noqa: E402
import sys
import warnings

# Hide numba from esda, which would spend half a minute compiling permutations that take
# a blink on a map this small. Your own scripts do not need these lines.
sys.modules["numba"] = None
import esda

del sys.modules["numba"]

import geopandas as gpd
import matplotlib
import numpy as np
import pandas as pd
from libpysal import examples
from libpysal.graph import Graph

from esda_analytic import Moran_Analytic, Moran_Local_Analytic

matplotlib.use("agg")  # The figure goes to a file, and needs no screen.

counties = gpd.read_file(examples.get_path("G_utm.shp"))
poverty = counties["PctPov"]
w = Graph.build_contiguity(counties, rook=False)

np.random.seed(1)
with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "The alternative hypothesis")
    esda_global = esda.Moran(poverty, w)
    esda_local = esda.Moran_Local(poverty, w, seed=1)

# "beta" is the default. Unless it is named, it warns that so small a p-value is rough.
our_global = Moran_Analytic(poverty, w, method="beta")
accurate_global = Moran_Analytic(poverty, w, method="accurate")
our_local = Moran_Local_Analytic(poverty, w)
accurate_local = Moran_Local_Analytic(poverty, w, method="accurate")

print(f"Poverty in Georgia's {len(counties)} counties, 1990\n\nGlobal Moran")
for name, result in [
    ("esda", esda_global),
    ("ours, default", our_global),
    ("ours, accurate", accurate_global),
]:
    p = f"= {result.p_sim:.3g}" if result.p_sim > 1e-12 else "< 1e-12"
    print(f"  {name:16}I = {result.I:.6f}   p_sim {p}")

table = pd.DataFrame(
    {
        "I (esda)": esda_local.Is,
        "I (ours)": our_local.Is,
        "p (esda)": esda_local.p_sim,
        "p (default)": our_local.p_sim,
        "p (accurate)": accurate_local.p_sim,
    },
    index=counties["AreaKey"].rename("county"),
)
print("\nLocal Moran, every 20th county in order of p-value")
print(table.sort_values("p (accurate)")[::20].to_string(float_format="{:.4g}".format))
gap = np.abs(esda_local.Is - our_local.Is).max()
print(f"\nThe local statistics differ by at most {gap:.0e}.")
print("esda's 999 permutations cannot give a p-value below 0.001.")
print("The default is an approximation, and least accurate for the smallest p-values.")

# A correction keeps its error rate only with two-sided p-values.
lisa = Moran_Local_Analytic(poverty, w, method="accurate", alternative="two-sided")
figure = lisa.plot_combination(counties, correction="fdr", figsize=(13, 4))[0].figure
figure.suptitle("Poverty in Georgia's counties, 1990")
figure.savefig("clusters.png", dpi=100)
print("Saved clusters.png")
