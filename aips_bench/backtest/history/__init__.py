"""Read a user's sales history from a CSV or xlsx file.

`reading.read_history` runs these steps, and `records` has its options and its result:

1. `files` and `workbook` open the file as a `grid` of texts.
2. `data_table` finds the header and the rows of data.
3. `reading` picks one of the `layout_*` modules, which gives each cell an item and a time.
4. `series` reads the `quantities`, applies the `selection` of items, and sums them by `periods`.

The steps judge a name with `words`, a single cell with `cells`, and a column of them with `dates`.
Numbers are read as demand only on evidence: `long_columns` and `item_evidence` weigh it, with the
tests in `patterns`, and refuse a doubtful file with `advice`.
"""
