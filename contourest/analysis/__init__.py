"""What follows from an approximation and a threshold: contours, volumes, probabilities."""
