import numpy as np
import pytest
import shapely
from support.seas import small_globe, small_sea

import seatri
from seatri.study.outlines import triangles_geojson


def shapes_of(gauges, altimetry):
    model = seatri.fit(gauges, altimetry, region=seatri.Region(), epoch="2001-01")
    collection = triangles_geojson(
        model.network, model.estimator.training_fits()[0].triangulation.triangles, {}
    )
    shapes = np.array([shapely.geometry.shape(feature["geometry"]) for feature in collection["features"]])
    assert shapely.is_valid(shapes).all()
    assert (np.abs(shapely.total_bounds(shapes)) <= [180, 90, 180, 90]).all()
    return shapes


def test_triangles_across_the_date_line_are_cut_there():
    across, plain = (shapely.area(shapes_of(*small_sea(west))).sum() for west in (175, 0))
    assert across == pytest.approx(plain, rel=0.03)


def test_the_globes_triangles_reach_the_poles():
    union = shapely.union_all(shapes_of(*small_globe()))
    assert shapely.contains_xy(union, [-179, 0, 179], [[-89.9], [89.9]]).all()
    assert union.area == pytest.approx(360 * 180, rel=1e-3)
