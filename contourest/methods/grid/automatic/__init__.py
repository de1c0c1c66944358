"""The automatic rule: estimate each cell's mismatch from the data, and lower it most cheaply.

`rule` runs a round: `cell_errors` estimates, `stopping` decides whether to go on, and `spending`
chooses the work. A constant that is "set by trial" has no derivation: it was tuned on
problems/suite.py, and its comment says what it trades off.
"""
