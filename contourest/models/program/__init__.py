"""An outside program as a model.

`model` makes one call. Its `inputs` are `fields` in `templates`, and the `scripts` that these and
the command mention. It runs in one of the `folders`, under a `keeper`. `printed` reads its outputs,
by `patterns` or as the `last_number`. `faults` tells a point's failures from the machine's.
"""
