"""`GraphPolicy`. Read policy.py first, then encoder.py and partial_allocation.py."""
