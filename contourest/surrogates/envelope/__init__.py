"""Margins as solvers give them: the least or greatest of some smooth pieces, perhaps with caps."""
