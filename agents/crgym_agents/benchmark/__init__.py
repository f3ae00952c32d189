"""Compare agents on the same episodes. See docs/reference/benchmark-method.md."""

from crgym_agents.benchmark.runner import run_benchmark

__all__ = ["run_benchmark"]
