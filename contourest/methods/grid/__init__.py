"""The grid method: the paper's Algorithm 1, under its own rule or the automatic one."""
