"""Readers for node files, which give each node's id and position and may list links.

`network.read_nodes` is the entry point. It passes the file to `tables`, `json_nodes` or `markup`
(GraphML, GML and KML). Each of those returns an `entries.NodeListing`, whose coordinates `network`
then turns into metres.
"""
