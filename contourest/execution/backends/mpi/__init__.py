"""Evaluation on MPI ranks, and the checks that they all have the same model."""
