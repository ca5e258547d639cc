"""Real maps. They are apart from `graphs`, whose imports count towards peak memory."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from libpysal import examples
from libpysal.graph import Graph
from scipy import sparse

from graphs import from_pairs


def example(file):
    """One of libpysal's maps, and its queen contiguity."""
    frame = gpd.read_file(examples.get_path(file))
    return frame, sparse.csr_array(Graph.build_contiguity(frame, rook=False).sparse)


def ridings(province=None):
    """Canada's ridings as points in metres, and their queen contiguity."""
    path = Path(__file__).parents[1] / "notebooks" / "ridings.csv"
    frame = pd.read_csv(path, comment="#", index_col="fed_code")
    frame = frame[frame.province == province] if province else frame
    links = [frame.index.isin(map(int, codes.split())) for codes in frame.neighbors]
    places = gpd.points_from_xy(frame.longitude, frame.latitude, crs="EPSG:4326")
    frame = gpd.GeoDataFrame(frame, geometry=places).to_crs("EPSG:3978")
    return frame, from_pairs(*np.nonzero(links), len(frame))
