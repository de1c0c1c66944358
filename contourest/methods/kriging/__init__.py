"""Kriging: Gaussian-process fits through scattered points, on patches that are halved as needed.

`sites` holds the values. `likelihood` learns a `fit` to those in and around one `patch`, and `risk`
integrates its chance of the wrong side. `design` places new points, `stopping` decides when there
are enough, and `learner` joins these. `patchwork` is the approximation that is left.
"""
