"""The paper's experiment (section IV), and two ablations that it lacks."""
