"""Save the result of each job as one .npz file in the folder `episodes` of a run."""

import json
from functools import cache
from pathlib import Path

import numpy as np

import crgym
from crgym_agents.output.files import Arrays, read_arrays, write_arrays
from crgym_agents.runs.inputs import Inputs, current_state, digest
from crgym_agents.runs.jobs import Job


class EpisodeStore:
    """Saves the results of jobs, and loads those that are still valid.

    Beside the job's arrays, a file holds "inputs" (see inputs.py) and "seal", a digest that ties
    the file to its job. A store looks up each input's state only once, so each run needs a new one.

    Args:
        folder: The run's folder.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "episodes"
        self._current_state = cache(current_state)

    def save(self, job: Job, result: Arrays) -> None:
        """Write a job's result, with the inputs known before it ran and those that it recorded."""
        inputs = (job.inputs or {}) | recorded_inputs(result)
        arrays = {**result, "inputs": encode_inputs(inputs)}
        write_arrays(self._path(job), {**arrays, "seal": _job_digest(job, arrays)})

    def has(self, job: Job) -> bool:
        """Return whether a result of this job's name and seed was ever saved."""
        return self._path(job).exists()

    def load(self, job: Job) -> Arrays | None:
        """Return a job's result, or None if it is missing, is damaged or may be out of date."""
        try:
            saved = read_arrays(self._path(job))
        except (FileNotFoundError, ValueError):
            return None
        saved_digest = str(saved.pop("seal", ""))
        if saved_digest != _job_digest(job, saved):
            return None
        if any(self._current_state(key) != state for key, state in recorded_inputs(saved).items()):
            return None
        return saved

    def _path(self, job: Job) -> Path:
        """Return the job's file. It is named with a digest, as a job's name may be any text."""
        name_digest = digest(job.name.encode())[:12]
        return self._folder / f"{name_digest}-{job.seed}.npz"


def encode_inputs(inputs: Inputs) -> np.ndarray:
    """Return inputs as JSON in an array, which a result holds under the key "inputs"."""
    return np.array(json.dumps(inputs).encode())


def recorded_inputs(result: Arrays) -> Inputs:
    """Return the inputs that a job's result holds, or an empty dict if it holds none."""
    return json.loads(result["inputs"].item()) if "inputs" in result else {}


def _job_digest(job: Job, arrays: Arrays) -> str:
    """Return a digest of the release, the job's identity and the names of its arrays."""
    # The names are included because the checksums in a .npz file do not reveal a lost array.
    parts = [crgym.__version__, job.name, job.seed, job.fingerprint, sorted(arrays)]
    return digest(repr(parts).encode())
