"""Tables of measurements, as people save them. See docs/experiments.md.

A table is read in these steps:

1. `sheets` turns the file into rows of `cells`. Workbooks go through `xlsx` or `ods`, and then
   `formulas`. A text's cells are put under their titles by `lining_up` and `spaced`.
2. `header` finds the row that names the columns, with `names` and `units`.
3. `rows` picks out the measurements, and `summaries` drops the `statistics` among them.
4. `measured` reads the `numbers` and the results in each column.

`writing` makes tables.
"""
