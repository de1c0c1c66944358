"""The shift from a `Hierarchy`'s coarse values to those of its finest mesh.

The change from each level to the next is small and smooth, so a few solves tell it everywhere.
"""
