"""Size limits, far above real use. Input beyond them is refused before memory is allocated."""

MAX_LINKS = 2_000
MAX_NODES = 10_000
MAX_MEASURED_NODES = 2_000  # nodes in a table of measured path loss
MAX_CHANNELS = 2_048
MAX_SLOTS = 1_000_000  # in one episode
MAX_TRACE_CELLS = 50_000_000  # slots × channels of a recording
MAX_ROUTING_EDGES = 1_000_000  # pairs of nodes within range of each other
MAX_NODE_COLUMNS = 1_000  # in a table of nodes
MAX_JSON_CONTAINERS = 1_000_000  # objects and arrays in a node file
MAX_XML_DEPTH = 100
MAX_LINE_CHARACTERS = 20_000_000

# Sizes of files in megabytes, measured after gzip decompression.
MAX_SCENARIO_MB = 32
MAX_NODES_MB = 32
MAX_PATH_LOSS_MB = 128
MAX_OCCUPANCY_MB = 256  # a table of 0s and 1s
MAX_SCAN_MB = 1_024  # a spectrum scan, or a table of power levels
