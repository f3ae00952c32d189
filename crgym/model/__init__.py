"""One slot: its topology, equations (4)-(13), the reward and `Problem`."""
