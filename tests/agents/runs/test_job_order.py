"""The order in which an experiment starts its agents."""

from crgym_agents.runs.entries import AgentEntry
from crgym_agents.runs.experiment import _variants_last


def test_agents_that_share_kernels_with_an_earlier_one_start_last():
    keys = ["policy", "policy-untrained", "moea", "moea(population=20)", "own.py:Agent"]
    ordered = _variants_last([AgentEntry(key, key, key, "") for key in keys])
    expected = ["policy", "moea", "own.py:Agent", "policy-untrained", "moea(population=20)"]
    assert [entry.key for entry in ordered] == expected
