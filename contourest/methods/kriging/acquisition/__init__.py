"""Where a run asks next. Each `Acquisition` turns a `Batch` into a request.

Most points go where the answer may be wrong: `allocation` shares a round among the patches, and
`lookahead` chooses the points within each. The others are for `exploration`.
"""
