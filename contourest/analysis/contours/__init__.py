"""The level set as points, curves or a surface.

`subdivision` halves the cut leaves until the interpolant is nearly flat on each piece, and gives
each vertex one value. `simplices` cuts the pieces so that neighbours match, whatever their sizes.
`marching` finds the level set in each simplex, and `contour` holds it.
"""
