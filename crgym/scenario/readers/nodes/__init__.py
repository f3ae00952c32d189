"""Where the nodes stand, from tables, JSON, GraphML, GML or KML. `network` is the way in."""
