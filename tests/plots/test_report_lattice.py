from types import SimpleNamespace

import numpy as np
import pytest

from seatri.plots.report.content import Lattice


@pytest.mark.parametrize(("most_cells", "stride"), [(70_000, 4), (4820, 15), (1166, 30)])
def test_a_quarter_degree_globe_keeps_the_finest_lattice_that_fits(most_cells, stride):
    longitude, latitude = np.arange(-179.875, 180, 0.25), np.arange(-89.875, 90, 0.25)
    network = SimpleNamespace(grid_longitude=longitude, grid_latitude=latitude, cells=np.arange(1440 * 720))
    lattice = Lattice.of(network, most_cells)
    assert lattice.stride == stride and len(lattice.rows) <= most_cells
    layout = lattice.layout()
    drawn_at = np.meshgrid(layout["longitude"], layout["latitude"])
    for drawn, true in zip(drawn_at, np.meshgrid(longitude, latitude), strict=True):
        np.testing.assert_array_equal(drawn.ravel()[layout["cells"]], lattice.pick(true))


def test_a_narrow_sea_keeps_a_cell():
    network = SimpleNamespace(
        grid_longitude=np.arange(4.0), grid_latitude=np.arange(2.0), cells=np.array([5, 7])
    )
    layout = Lattice.of(network, 1).layout()
    assert layout["cells"].tolist() == [0] and layout["longitude_edges"].tolist() == [1.5, 4.5]
