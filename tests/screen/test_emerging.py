"""Emerging hot spots against a hand-built graph, brute force and planted patterns."""

import pickle
from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import sparse, stats
from shapely import box

import esda_analytic as ea
from brute_force import assert_near_simulation, counted, queen, simulated
from esda_analytic import InputWarning
from esda_analytic._statistics.patterns import PATTERNS, classify
from maps import as_graph, counts, irregular, lattice, shuffled_ids, skewed, with_island
from references import assert_close

pytestmark = pytest.mark.filterwarnings("ignore:.*without neighbours")

N, T = 26, 10
LINKS = with_island(irregular(N - 1, 0.06), 7)
W = as_graph(LINKS, shuffled_ids(N))
COUNTS, RATES = counts(N * T).reshape(N, T), skewed(N * T).reshape(N, T)
MISSING = np.random.default_rng(0).random((N, T)) < 0.1


def by_hand(steps, present=np.True_):
    """Link bins, numbered place after place, straight from the definition."""
    graph = np.zeros((N, T, N, T))
    for i, t, j, s in product(range(N), range(T), repeat=2):
        near = (i == j or LINKS[i, j]) and 0 <= t - s <= steps
        graph[i, t, j, s] = near and (i, t) != (j, s)
    keep = np.broadcast_to(present, (N, T)).ravel()
    return sparse.csr_array(graph.reshape(N * T, -1)[keep][:, keep])


def g_star(y, w, alternative="two-sided"):
    options = {"method": "exact", "alternative": alternative, "nan_policy": "omit"}
    return ea.G_Local_Analytic(y, w, "B", star=True, **options)


@pytest.mark.parametrize("steps", [0, 1, 3])
@pytest.mark.parametrize("values", [COUNTS, RATES, np.where(MISSING, np.nan, RATES)])
def test_bins_equal_local_g_on_a_hand_built_graph(values, steps):
    found = ea.emerging_hot_spots(values, W, steps=steps, nan_policy="omit")
    expected = g_star(values.ravel(), by_hand(steps))
    assert_close(found.z_sim.to_numpy().ravel(), expected.z_sim)
    assert_allclose(found.p_sim.to_numpy().ravel(), expected.p_sim, rtol=1e-9)
    tested = np.isfinite(expected.p_sim)
    adjusted = stats.false_discovery_control(expected.p_sim[tested])
    assert_allclose(found.p_adjusted.to_numpy().ravel()[tested], adjusted, rtol=1e-9)
    assert found.z_sim.index.tolist() == shuffled_ids(N)


@pytest.mark.slow
@pytest.mark.parametrize(("row", "tail"), list(enumerate(["lesser", "greater"])))
def test_p_values_agree_with_brute_force(row, tail):
    graph, bins = by_hand(2, ~MISSING), np.arange(1, (~MISSING).sum(), 9)
    bins = bins[graph.sum(axis=1)[bins] > 0]

    def found(values):
        table, options = np.where(MISSING, np.nan, values), {"nan_policy": "omit"}
        result = ea.emerging_hot_spots(table, W, steps=2, alternative=tail, **options)
        return result.p_sim.to_numpy()[~MISSING][bins]

    exact = counted("sum", COUNTS[~MISSING].astype(int), graph, bins)
    assert_allclose(found(COUNTS), exact[row], rtol=1e-9)
    drawn = simulated("sum", RATES[~MISSING], graph, bins)
    assert_near_simulation(found(RATES), drawn[row])


@pytest.mark.parametrize("steps", [0, 2])
def test_within_periods_places_move_with_their_windows(steps):
    values = np.where(MISSING & (np.arange(T) == 4), np.nan, RATES)
    options = {"window": "period", "steps": steps, "nan_policy": "omit"}
    found = ea.emerging_hot_spots(values, W, **options)
    totals = [values[:, max(t - steps, 0) : t + 1].sum(axis=1) for t in range(T)]
    expected = [g_star(total, W) for total in totals]
    assert_close(found.z_sim.T, [each.z_sim for each in expected])
    assert_allclose(found.p_sim.T, [each.p_sim for each in expected], rtol=1e-9)


def mann_kendall(series):
    """The textbook's z-score, with its corrections for ties and for continuity."""
    series = series[~np.isnan(series)]
    size, tied = len(series), np.unique(series, return_counts=True)[1]
    score = np.triu(np.sign(series - series[:, None])).sum()
    variance = size * (size - 1) * (2 * size + 5) - tied @ ((tied - 1) * (2 * tied + 5))
    return (score - np.sign(score)) / np.sqrt(variance / 18)


@pytest.mark.parametrize("steps", [1, 3])
def test_the_trend_is_mann_and_kendalls_on_single_periods(steps):
    # In a whole cube, a neighbourhood's z-score rises with its sum, ties and all.
    sums = (LINKS + np.eye(N)) @ COUNTS
    found = ea.emerging_hot_spots(COUNTS, W, steps=steps).to_frame()
    expected = np.array([mann_kendall(row) for row in sums])
    assert_close(found.trend_z, expected)
    assert_close(found.trend_p, 2 * stats.norm.sf(abs(expected)))


def test_within_periods_the_trend_is_of_z_scores_and_skips_gaps():
    values = np.where(MISSING, np.nan, RATES)
    scores = np.transpose([g_star(y, W).z_sim for y in values.T])
    found = ea.emerging_hot_spots(values, W, window="period", nan_policy="omit")
    expected = [mann_kendall(z) if np.isfinite(z).any() else np.nan for z in scores]
    assert_close(found.to_frame().trend_z, expected)


#: What is added to a block of places in each of 40 periods.
PLANTED = {
    "New": [0] * 39 + [12],
    "Consecutive": [0] * 35 + [6] * 5,
    "Intensifying": np.linspace(4, 8, 40),
    "Persistent": [6] * 40,
    "Diminishing": np.linspace(8, 4, 40),
    "Sporadic": ([0] * 6 + [6] * 2) * 5,
    "Oscillating": [6] * 5 + [-6] * 5 + [0] * 28 + [6] * 2,
    "Historical": [6] * 38 + [0] * 2,
}


def planted_cube():
    """Return a cube on a lattice of 40 by 40, and each pattern's middle place."""
    cube, middles = np.random.default_rng(0).normal(size=(40, 40, 40)), {}
    for k, (sign, name) in enumerate(product(["Hot", "Cold"], PLANTED)):
        i, j = 10 * (k // 4) + 2, 10 * (k % 4) + 2
        effect = np.multiply(PLANTED[name], 1 if sign == "Hot" else -1)
        cube[i - 1 : i + 2, j - 1 : j + 2] += effect
        middles[f"{name} {sign} Spot"] = 40 * i + j
    return cube.reshape(-1, 40), middles | {"No Pattern Detected": 40 * 7 + 7}


@pytest.mark.parametrize("window", ["cube", "period"])
@pytest.mark.parametrize("steps", [0, 1])
def test_each_planted_pattern_is_recovered(steps, window):
    cube, middles = planted_cube()
    options = {"steps": steps, "window": window, "crit_value": 0.01}
    found = ea.emerging_hot_spots(cube, queen(40), **options).to_frame()
    assert len(middles) == 17
    assert found.pattern[list(middles.values())].tolist() == list(middles)


#: H is hot, C cold, a dot neither, and ? was not tested. Then the trend's sign.
SEQUENCES = [
    ("..........", 1, None),
    ("..H.......", 0, None),
    ("HHHHHHHH..", 0, None),
    (".........H", 1, "New Hot"),
    ("C........H", 0, "New Hot"),
    ("........HH", 0, "Consecutive Hot"),
    ("C......HHH", 0, "Consecutive Hot"),
    ("..HHHHHHHH", 1, "Consecutive Hot"),
    (".......H?H", 0, "Consecutive Hot"),
    (".HHHHHHHHH", 0, "Persistent Hot"),
    ("CHHHHHHHHH", 1, "Intensifying Hot"),
    ("HHHH.HHHHH", -1, "Diminishing Hot"),
    ("HHH??HHHHH", 0, "Persistent Hot"),
    ("HHHHHHHHH.", 0, "Historical Hot"),
    ("HHHHHHHHH.", 1, "Historical Hot"),
    ("HHHHHHHH?.", 0, None),
    ("HHHHHHHHHC", -1, "New Cold"),
    ("CCCCCCCCCC", 1, "Diminishing Cold"),
    (".......H.H", 0, "Sporadic Hot"),
    ("HHHH..HHHH", 1, "Sporadic Hot"),
    ("H...C....H", 0, "Oscillating Hot"),
    (".......HCH", 0, "Oscillating Hot"),
]


@pytest.mark.parametrize(("sequence", "trend", "name"), SEQUENCES)
def test_overlapping_rules_have_an_order(sequence, trend, name):
    states = np.array([{"H": 1, "C": -1}.get(mark, 0) for mark in sequence])
    tested = np.array([[mark != "?"] * 2 for mark in sequence])
    codes = classify(np.outer(states, [1, -1]), tested, np.array([trend, -trend]))
    expected = ["No Pattern Detected"] * 2
    if name:
        kind, sign = name.split()
        other = {"Hot": "Cold", "Cold": "Hot"}[sign]
        expected = [f"{kind} {sign} Spot", f"{kind} {other} Spot"]
    assert [PATTERNS.labels[code] for code in codes] == expected


@pytest.mark.slow
@pytest.mark.parametrize("steps", [0, 3])
def test_poisson_noise_has_no_pattern_and_few_trends(steps):
    cubes, w = np.random.default_rng(steps).poisson(1, (100, 100, 24)), lattice(10)
    found = [ea.emerging_hot_spots(cube, w, steps=steps).to_frame() for cube in cubes]
    assert np.mean([set(f.pattern) == {"No Pattern Detected"} for f in found]) >= 0.95
    assert 0.03 <= np.mean([f.trend_p <= 0.05 for f in found]) <= 0.07


@pytest.mark.slow
@given(
    st.permutations(range(N)),
    st.sampled_from(["cube", "period"]),
    st.integers(0, 3),
    st.sampled_from([-3, 0.5, 1000]),
)
def test_order_and_units_do_not_matter(order, window, steps, scale):
    options = {"window": window, "steps": steps}
    before = ea.emerging_hot_spots(COUNTS, LINKS, **options)
    moved = (COUNTS[order] + 7) * scale, LINKS[order][:, order]
    after = ea.emerging_hot_spots(*moved, **options)
    assert_allclose(after.p_sim, before.p_sim.iloc[order], rtol=1e-8)
    trends = [result.to_frame().trend_z.to_numpy() for result in (before, after)]
    assert_close(trends[1], np.sign(scale) * trends[0][order])


def test_a_place_without_enough_to_judge_has_no_pattern():
    values = COUNTS.copy()
    values[0, -1] = values[1, :7] = values[2] = np.nan
    w = with_island(lattice(5), 7)
    found = ea.emerging_hot_spots(values, w, steps=0, nan_policy="omit").to_frame()
    assert found.pattern[[0, 1, 2, 7]].tolist() == ["Undefined"] * 3 + ["Neighborless"]


def test_a_period_without_events_is_tested_and_a_cube_without_any_is_not():
    values = COUNTS * (np.arange(T) < T - 1)
    found = ea.emerging_hot_spots(values, W, steps=0, window="period")
    assert_array_equal(found.p_sim[T - 1], np.where(np.arange(N) == 7, np.nan, 1))
    for window in ("cube", "period"):
        with pytest.warns(InputWarning, match="same"):
            found = ea.emerging_hot_spots(0 * values, W, window=window)
        assert found.p_sim.isna().all(axis=None)


@pytest.fixture(scope="module")
def planted():
    cube, middles = planted_cube()
    months = pd.period_range("2020-01", periods=40, freq="M")
    found = ea.emerging_hot_spots(pd.DataFrame(cube, columns=months), queen(40))
    y, x = np.divmod(np.arange(1600), 40)
    return found, gpd.GeoDataFrame(geometry=box(x, y, x + 1, y + 1), crs=3857), middles


def test_each_place_is_drawn_in_its_legends_colour(planted):
    plt = pytest.importorskip("matplotlib.pyplot")
    found, gdf, middles = planted
    ax = found.plot(gdf)
    plt.close(ax.figure)
    legend = ax.get_legend()
    names = [text.get_text().rsplit(" (", 1)[0] for text in legend.get_texts()]
    colors = [handle.get_facecolor() for handle in legend.legend_handles]
    assert set(names) == set(middles)
    assert len(set(colors)) == 17
    expected = found.to_frame().pattern.map(dict(zip(names, colors, strict=True)))
    assert_allclose(ax.collections[0].get_facecolors(), expected.tolist())


def test_the_interactive_map_names_patterns_and_trends(planted):
    pytest.importorskip("folium")
    found, gdf, middles = planted
    page = found.explore(gdf).get_root().render()
    assert all(name in page for name in [*middles, "trend_p"])
    with pytest.raises(ValueError, match="1,?600"):
        found.explore(gdf[1:])


def test_the_report_gives_the_settings_and_the_counts(planted):
    found, report = planted[0], " ".join(str(planted[0].report()).split())
    hot = ((found.p_adjusted <= 0.05) & (found.z_sim > 0)).sum(axis=None).sum()
    for part in ("40 periods, from 2020-01 to 2023-04", "64,000 tests", "steps=1"):
        assert part in report
    assert f"hot ones numbered {hot:,}" in report
    for name, count in found.to_frame().pattern.value_counts().items():
        assert f"{count:,} {name}" in report


def test_a_pickle_holds_plain_arrays_and_gives_back_everything(planted):
    found = planted[0]
    stored = pickle.dumps(found)
    assert b"pandas" not in stored
    assert b"esda_analytic._" not in stored
    again = pickle.loads(stored)
    for name in ("z_sim", "p_sim", "p_adjusted"):
        assert_frame_equal(getattr(again, name), getattr(found, name))
    assert_frame_equal(again.to_frame(), found.to_frame())
    assert again.report() == found.report()


def test_a_result_counts_its_patterns_when_printed():
    found = ea.emerging_hot_spots(planted_cube()[0], queen(40), steps=0)
    k = found.to_frame().pattern.str.endswith("Spot").sum()
    assert f"1,600 places by 40 periods, {k} with a pattern" in repr(found)
