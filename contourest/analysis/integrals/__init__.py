"""The measure of the region, with an estimate of its error.

`region` chooses between two integrators, which both return an `Integral`:

- `cells` takes polynomials on cells. `pieces` halves those that the contour may cut, `lines` finds
  what is inside along lines through them, and `measures` weighs it, with `marginal` on each axis.
- `integration.sampled` takes any cheap function on the unit cube. On a grid, `chords` lets each of
  its points stand for an exact line.
"""
