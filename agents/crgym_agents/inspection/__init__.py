"""A close look at one scenario, one slot or one episode."""
