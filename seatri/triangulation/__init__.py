"""Minimum-error higher-order Delaunay triangulations of plain arrays, in the plane and on the sphere.

`triangulate.triangulate` shows the whole computation, which docs/methods.md describes:

1. `candidates` lists the triangles that a triangulation of order k may use. It builds on `circles`.
2. `costs` gives each candidate its squared misfit. It locates the cells with `cover`.
3. `solver` chooses the candidates of least total cost, by the integer program in `program`.
4. `geometry`, which holds the exact predicates, verifies that the chosen triangles are a triangulation.

`flips`, `parts`, `shared` and the memos in `subsets` and `cover` only save time. docs/performance.md says how
much.

All modules use these words:

point
    A corner of the triangulation, such as a tide gauge.
cell
    A reference point at which the surface is known, such as the centre of an altimetry cell.
field
    One set of values at all cells, such as one month of altimetry.
order
    The number of points strictly inside a triangle's circumcircle. Delaunay's triangles have order 0. In a
    triangulation of order k, no triangle has a higher order than k.
candidate
    A triangle that may be in a triangulation of order k. Its corners are listed anticlockwise, and the
    corner with the lowest index comes first.
key
    One integer that encodes an edge or a triangle, so that NumPy can sort and search them.
"""
