"""Min-error higher-order Delaunay triangulations of plain arrays, in the plane and on the sphere."""
