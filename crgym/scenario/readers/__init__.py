"""Readers for the files that a scenario names, in the forms that people and tools save them.

A file passes through these modules in order:

1. `source` opens it, unpacks gzip and enforces the size limit.
2. `text` decodes it into lines, or `npy` loads it as an array.
3. `table` splits the lines into rows of cells.
4. `header` finds where the titles and the header end, and the data begins.
5. `nodes`, `loss_table` or `spectrum` interprets the data.

None of these files has a fixed format, so the readers rely on heuristics. A file that can be read
in two ways raises a `ScenarioError` that names the fix. If one reading is much more likely, the
reader takes it and adds a warning to its notes on the file.
"""
