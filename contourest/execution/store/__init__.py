"""The evaluations of a run, in memory and in a checkpoint file."""
