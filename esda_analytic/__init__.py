"""esda's spatial autocorrelation tests, with p-values computed and not simulated."""

from ._warnings import AccuracyWarning, InputWarning, MigrationWarning
from .dutilleul import modified_ttest
from .emerging import EmergingHotSpots, emerging_hot_spots
from .gamma import Gamma_Analytic, Gamma_Local_Analytic
from .geary import Geary_Analytic, Geary_Local_Analytic, Geary_Local_MV_Analytic
from .getisord import G_Analytic, G_Local_Analytic
from .join_counts import Join_Counts_Analytic
from .join_counts_local import (
    Join_Counts_Local_Analytic,
    Join_Counts_Local_BV_Analytic,
    Join_Counts_Local_MV_Analytic,
)
from .lee import Spatial_Pearson_Analytic
from .moran import (
    Moran_Analytic,
    Moran_BV_Analytic,
    Moran_Local_Analytic,
    Moran_Local_BV_Analytic,
    Moran_Local_Rate_Analytic,
    Moran_Rate_Analytic,
)
from .neighbors import neighbors_within
from .pairs import join_table, plot_pairs, screen_pairs
from .raster import raster_global, raster_lisa, raster_plot
from .screening import screen, screen_local

__version__ = "0.4.1"

__all__ = [
    "AccuracyWarning",
    "EmergingHotSpots",
    "G_Analytic",
    "G_Local_Analytic",
    "Gamma_Analytic",
    "Gamma_Local_Analytic",
    "Geary_Analytic",
    "Geary_Local_Analytic",
    "Geary_Local_MV_Analytic",
    "InputWarning",
    "Join_Counts_Analytic",
    "Join_Counts_Local_Analytic",
    "Join_Counts_Local_BV_Analytic",
    "Join_Counts_Local_MV_Analytic",
    "MigrationWarning",
    "Moran_Analytic",
    "Moran_BV_Analytic",
    "Moran_Local_Analytic",
    "Moran_Local_BV_Analytic",
    "Moran_Local_Rate_Analytic",
    "Moran_Rate_Analytic",
    "Spatial_Pearson_Analytic",
    "emerging_hot_spots",
    "join_table",
    "modified_ttest",
    "neighbors_within",
    "plot_pairs",
    "raster_global",
    "raster_lisa",
    "raster_plot",
    "screen",
    "screen_local",
    "screen_pairs",
]
