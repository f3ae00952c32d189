"""Readers that find which channels are idle in each slot of a recording.

`occupancy.read_occupancy` reads a table of 0s and 1s. `read_levels` reads a spectrum scan, which
holds the levels that a software-defined radio or a spectrum analyser measured. The scenario key
that names a scan is `sweep`. These modules use the following terms:

    bin      the narrow frequency interval for which the receiver reports one level
    hop      the bins that the receiver measures at once, before it is tuned to the next ones
    pass     one measurement of every hop, which becomes one slot
    channel  an interval of `channel_width_hz`, which covers one bin or more

`hop_rows`, `level_pairs` or `level_table` reads a scan's file into a `hops.SpectrumScan`. Then
`slots` groups its rows into passes, `channels` averages its bins into channels, and `detector`
compares their levels with a threshold.
"""
