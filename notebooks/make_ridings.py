"""Derive ridings.csv from a GeoPackage of Canada's ridings and their 2019 results.

    python notebooks/make_ridings.py canada_2019.gpkg notebooks/ridings.csv

The Alberta notebook lists the GeoPackage's columns and their public sources.
"""

import argparse
from pathlib import Path

import geopandas as gpd
import pandas as pd
from libpysal.graph import Graph

CREDIT = """\
# Canada's 338 federal ridings (2013 Representation Order) in the 2019 general election.
# Source: Elections Canada. Official Voting Results of the 43rd General Election
# (Tables 11 and 12) and the electoral district boundaries of 2015.
# Contains information licensed under the Open Government Licence – Canada:
# https://open.canada.ca/en/open-government-licence-canada
# This modified extract is not official and is not endorsed by Elections Canada.
# con_share: Conservative votes over all valid votes.
# longitude and latitude: a point inside the riding (WGS 84).
# neighbors: the fed_code of each riding that touches it (across water too).
"""

#: Decimals of a degree. Four are about 10 m, which is finer than the outlines.
DECIMALS = 4


def derive(ridings: gpd.GeoDataFrame) -> pd.DataFrame:
    """Tabulate each riding's facts, with a point and neighbours for its polygon."""
    ridings = ridings.set_index("fed_code").sort_index()
    points = ridings.representative_point().to_crs("EPSG:4326")
    touching = Graph.build_contiguity(ridings, rook=False).neighbors
    return ridings[["name", "province", "con_share"]].assign(
        longitude=points.x.round(DECIMALS),
        latitude=points.y.round(DECIMALS),
        neighbors=[" ".join(map(str, sorted(touching[k]))) for k in ridings.index],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("geopackage", type=Path)
    parser.add_argument("csv", type=Path)
    paths = parser.parse_args()
    table = derive(gpd.read_file(paths.geopackage)).to_csv(lineterminator="\n")
    paths.csv.write_text(CREDIT + table, encoding="utf-8", newline="")
