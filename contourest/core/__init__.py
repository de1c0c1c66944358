"""What every other folder builds on: array types, errors, keys, requests and replies."""
