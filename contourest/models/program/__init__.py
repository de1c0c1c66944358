"""An outside program as a model.

`model` makes one call. Its input is `fields` in `templates`, and the `scripts` that it uses. It
runs in one of the `folders`, under a `keeper`. `printed` finds its outputs, with the help of
`patterns` and `numbers`. `faults` tells the failures of a point from those of the machine.
"""
