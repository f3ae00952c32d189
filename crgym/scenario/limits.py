"""Size limits, far above real use. Input beyond them is refused before memory is allocated."""

MAX_LINKS = 2_000
MAX_NODES = 10_000
MAX_CHANNELS = 2_048
MAX_SLOTS = 1_000_000
