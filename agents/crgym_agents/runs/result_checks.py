"""Check that the results of one agent on several seeds belong together, and can be repeated."""

from collections.abc import Sequence
from pathlib import Path

from crgym_agents.output.files import Arrays
from crgym_agents.runs.inputs import MISSING, Inputs
from crgym_agents.runs.jobs import Failure, JobResult
from crgym_agents.runs.store import recorded_inputs


def first_failure(results: Sequence[JobResult | None], seen_inputs: Inputs) -> Failure | None:
    """Find the first job that failed, or that read another version of a file than earlier jobs.

    Args:
        results: The result of each job. None stands for a missing result, and is skipped.
        seen_inputs: The state of each file and folder in the jobs that were checked before. Those
            that are new in `results` are added to it.

    Returns:
        The failure, or None if there is none.
    """
    for result in results:
        if result is None:
            continue
        if isinstance(result, Failure):
            return result
        for key, state in _inputs_that_must_not_change(recorded_inputs(result)).items():
            first_state = seen_inputs.setdefault(key, state)
            if state != first_state:
                _, _, path = key.partition(":")
                return Failure(
                    f"{path} changed during the run; evaluate a copy that nothing writes to"
                )
    return None


def _inputs_that_must_not_change(inputs: Inputs) -> Inputs:
    """Return the files that a job read, and the listed folders from which it read a data file."""
    files = {
        key: state for key, state in inputs.items() if key.startswith("file:") and state != MISSING
    }
    # The agent may have chosen the file from the listing, as when it takes the newest checkpoint.
    data_files = [Path(key.removeprefix("file:")) for key in files if not key.endswith(".py")]
    folder_keys = [f"folder:{path.parent}" for path in data_files]
    return files | {key: inputs[key] for key in folder_keys if key in inputs}


def agent_warnings(results: Sequence[Arrays]) -> list[str]:
    """Return the warnings about one agent.

    Args:
        results: The agent's result on each seed.

    Returns:
        The warnings of misuse that its jobs recorded. One more is added if the agent is not
        deterministic, which shows in different scores of its warm-ups (see `rollout.warm_up`).
    """
    warnings = [line for result in results for line in str(result["warnings"]).splitlines()]
    same_in_all_jobs = len({str(result.get("warm_up")) for result in results}) <= 1
    same_within_each_job = all(result.get("repeats", True) for result in results)
    if not (same_in_all_jobs and same_within_each_job):
        warnings.append(
            "it acts differently each time in the same slots, so its score will not repeat; draw "
            "all randomness from `seed`, keep state in self, and leave its weights unchanged"
        )
    return warnings
