"""Domains that are meshes.

`sources` reads a file or another library's mesh, `roots` checks it and cuts it into
quadrilaterals or hexahedra, and `mesh` is the domain made of those.
"""
