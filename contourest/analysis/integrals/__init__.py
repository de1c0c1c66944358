"""The measure of the region, with an estimate of its error.

`region` chooses between two integrators, which both return an `integral.Integral`:

- `cells` takes polynomials on cells. `pieces` halves those that the contour may cut, `lines` finds
  what is inside along lines through them, and `measures` weighs it, with `marginal` on each axis.
- `sampled` takes any cheap function on the unit cube. `descent` finds a rare region, and a mixture
  puts the points there. On a grid, `chords` lets each point stand for an exact line.
"""
