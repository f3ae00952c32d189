"""What every experiment shares: seeds, jobs, where they run, saved results and intervals."""
