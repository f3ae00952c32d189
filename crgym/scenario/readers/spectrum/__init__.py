"""Which channels are idle, from 0s and 1s (`occupancy`) or from measured levels (`sweep`)."""
