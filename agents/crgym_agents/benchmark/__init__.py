"""Compare agents on the same episodes. docs/benchmark.md describes the method and the files."""

from crgym_agents.benchmark.runner import run_benchmark

__all__ = ["run_benchmark"]
