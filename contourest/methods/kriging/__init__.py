"""Kriging: surrogates through scattered points, and calls only where they change the answer.

Start at `learner`, which is the loop. `parts` chooses what it is made of for one run. The
`checks` decide when it stops, and the `acquisition` where it asks next. `method` is its face to the
rest of the package, and `patchwork` the approximation that it leaves.
"""
