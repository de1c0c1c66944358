"""Limits that keep the arithmetic finite. They are far from any value that decides something."""

TINY = 1e-140  # a floor against division by zero, whose square is still a normal float
TINY_SQUARE = 1e-280  # the same, for squares and weights
LARGEST_EXPONENT = 600  # exp(-600) is still a normal float
