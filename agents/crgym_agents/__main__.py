"""Runs the command line, as in `python -m crgym_agents`."""

from crgym_agents.cli import main

if __name__ == "__main__":
    main()
