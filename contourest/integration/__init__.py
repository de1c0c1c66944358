"""The integrals over cheap functions, for a run that is learning and for its result.

- `mismatch` finds where a surrogate may be on the wrong side, as a `risk`. It integrates along
  `chords`, or for a rare region over the points of an `importance` sample.
- `sampled` measures a region to a stated error, as an `integral`. `descent` finds a rare one.
- Both kinds of sampling draw their points from a `mixture` of Gaussians.
"""
