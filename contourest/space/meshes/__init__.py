"""Domains that are meshes.

`sources` reads a file or another library's mesh, with `gmsh` for Gmsh's files. `omissions` warns of
a file that lacks a part, and `straight` lowers the cells' order. `roots` checks the cells and cuts
them into quadrilaterals or hexahedra, and `mesh` is the domain made of those.
"""
