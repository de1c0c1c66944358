"""Kriging for a `Hierarchy`: it fits the coarsest mesh's values, shifted to the finest's.

The change from each level to the next is small and smooth, so a few solves tell it everywhere. Its
doubt counts in the mismatch, and each round's work goes to the levels where that falls fastest.
"""
