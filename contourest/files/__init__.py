"""Results on disk, and files for other programs."""
