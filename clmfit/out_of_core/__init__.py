"""The engine for more rows than memory holds.

`excerpt` finds some rows that show how all are to be read, and `blocks` reads the pieces accordingly. `census` counts
them and draws a pilot sample. `completion` adds the rows that the sample must not lack, and `solver` goes from its fit
to that of all rows, with the sums that `passes` gathers.
"""
