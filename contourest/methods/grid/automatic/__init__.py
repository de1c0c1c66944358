"""The automatic rule: estimate each cell's mismatch from the data, and lower it most cheaply."""
