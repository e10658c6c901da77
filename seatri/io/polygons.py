"""Mending polygons and merging them into one outline, in bounded time.

GEOS cannot be interrupted, and its work grows with the pairs of sides and rings that meet. So those are
counted first, and a tangle is refused.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

MOST_CROSSINGS = 20_000
# Two sides are a close pair if their bounding boxes meet. A coast has one or two for each corner.
MOST_CLOSE_PAIRS = 5_000_000
# To place a hole or an island, GEOS walks along each ring whose bounding box holds it.
_MOST_CORNERS_WALKED = 5_000_000_000
_MOST_NESTED_PAIRS = 500_000
_MOST_PAIRS_AT_ONCE = 20_000_000  # This bounds the memory of one search, even if everything meets.


class TangleError(Exception):
    """Polygons that would take too long to mend. The message says what they have too many of."""


class Mender:
    """The maker of one file's outlines, which share the limits."""

    def __init__(self) -> None:
        self._crossings = self._close_pairs = self._nested_pairs = self._corners_walked = 0

    def outline(self, polygons: Sequence[shapely.Polygon]) -> shapely.Geometry:
        """Return the valid union of the polygons, which is empty if they enclose no area."""
        rings = shapely.get_rings(polygons)
        self._count_nesting(rings)
        self._count_crossings(rings)
        parts = [part for polygon in polygons for part in _valid_parts(polygon)]
        return parts[0] if len(parts) == 1 else shapely.union_all(parts)

    def _count_nesting(self, rings: np.ndarray) -> None:
        corners = shapely.get_num_coordinates(rings)
        for first, second in _pairs_with_meeting_boxes(rings):
            self._nested_pairs += len(first)
            self._corners_walked += int(np.maximum(corners[first], corners[second]).sum())
            if self._nested_pairs > _MOST_NESTED_PAIRS or self._corners_walked > _MOST_CORNERS_WALKED:
                raise TangleError("too many rings that lie within or over each other")

    def _count_crossings(self, rings: np.ndarray) -> None:
        corners, ring = shapely.get_coordinates(rings, return_index=True)
        is_side = (np.diff(ring) == 0) & np.diff(corners, axis=0).any(axis=1)
        sides = np.stack([corners[:-1][is_side], corners[1:][is_side]], axis=1)  # (sides, 2 ends, 2)
        for first, second in _pairs_with_meeting_boxes(shapely.linestrings(sides)):
            self._close_pairs += len(first)
            if self._close_pairs > MOST_CLOSE_PAIRS:
                raise TangleError(f"over {MOST_CLOSE_PAIRS:,} pairs of sides that cross or run side by side")
            one, other = sides[first], sides[second]
            self._crossings += int((_straddles(one, other) & _straddles(other, one)).sum())
            if self._crossings > MOST_CROSSINGS:
                raise TangleError(f"sides that cross each other over {MOST_CROSSINGS:,} times")


def _pairs_with_meeting_boxes(shapes: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield batches of the two indices of each pair of shapes whose bounding boxes meet."""
    if len(shapes) < 2:
        return
    tree, batch = shapely.STRtree(shapes), max(_MOST_PAIRS_AT_ONCE // len(shapes), 1)
    for start in range(0, len(shapes), batch):
        first, second = tree.query(shapes[start : start + batch])
        is_new = first + start < second
        yield first[is_new] + start, second[is_new]


def _straddles(sides: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Mark the sides whose ends lie on opposite hands of their line. Both are (pairs, 2 ends, 2)."""
    along, to_ends = lines[:, 1:] - lines[:, :1], sides - lines[:, :1]
    turns = along[..., 0] * to_ends[..., 1] - along[..., 1] * to_ends[..., 0]
    return turns[:, 0] * turns[:, 1] < 0


def _valid_parts(polygon: shapely.Polygon) -> list[shapely.Polygon]:
    """Return a valid polygon itself, or else the faces between its sides that the even-odd rule puts inside.

    `shapely.make_valid` gives the same area, but takes minutes over some thousand crossings.
    """
    if polygon.is_valid:
        return [polygon]
    rings = shapely.get_rings(polygon)
    lines = shapely.union_all(rings)
    # Sides that meet at their corners escape the count of crossings. A crossing makes two more lines.
    if shapely.get_num_geometries(lines) > 2 * (MOST_CROSSINGS + len(rings)):
        raise TangleError(f"sides that meet each other over {MOST_CROSSINGS:,} times")
    faces = shapely.get_parts(shapely.polygonize([lines]))
    shapely.prepare(polygon)
    within = shapely.get_coordinates(shapely.point_on_surface(faces))
    return list(faces[shapely.intersects_xy(polygon, *within.T)])
