"""Tables of measurements, as people save them. See docs/experiments.md.

`sheets` gives a file's cells, `header` finds the columns, `numbers` reads cells, `measured` puts
the rows together, and `writing` makes tables.
"""
