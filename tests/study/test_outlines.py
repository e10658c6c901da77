import numpy as np
import pytest
import shapely
from support import shared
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


@shared.needs_real_data
def test_each_real_cell_lies_in_its_own_triangle_and_none_overlap(real_gauges, real_north_sea):
    model = seatri.fit(real_gauges, real_north_sea, epoch="2015-06", baseline=shared.BASELINE, k=np.inf)
    network, triangles = model.network, model.estimator.training_fits()[0].triangulation.triangles
    shapes = np.array(
        [
            shapely.geometry.shape(each["geometry"])
            for each in triangles_geojson(network, triangles, {})["features"]
        ]
    )
    assert shapely.area(shapes).sum() == pytest.approx(shapely.union_all(shapes).area, rel=1e-6)
    cells, corners, _ = network.cell_index.interpolation(triangles)
    row_of = {frozenset(each): row for row, each in enumerate(triangles.tolist())}
    own = shapes[[row_of[frozenset(each)] for each in corners.T.tolist()]]
    assert len(cells) > 1400
    assert shapely.intersects_xy(own, network.cell_longitude[cells], network.cell_latitude[cells]).all()
