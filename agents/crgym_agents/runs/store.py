"""The saved results of jobs, one file each, in a run's folder `episodes`."""

import json
from functools import cache
from pathlib import Path

import numpy as np

import crgym
from crgym_agents.output.files import Arrays, read_arrays, write_arrays
from crgym_agents.runs.inputs import Inputs, digest, state_of
from crgym_agents.runs.jobs import Job


class EpisodeStore:
    """Saves results in the run's `folder`, and gives back those that are still valid."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "episodes"
        self._state_of = cache(state_of)

    def save(self, job: Job, result: Arrays) -> None:
        """Write a job's result, with its fingerprint and its inputs."""
        inputs = (job.inputs or {}) | inputs_of(result)
        arrays = {**result, "inputs": np.array(json.dumps(inputs).encode())}
        write_arrays(self._path(job), {**arrays, "seal": _seal(job, arrays)})

    def has(self, job: Job) -> bool:
        """Return whether a result of this job's name and seed was ever saved."""
        return self._path(job).exists()

    def load(self, job: Job) -> Arrays | None:
        """Return a job's result, or None if it is missing, is damaged or may be out of date."""
        try:
            saved = read_arrays(self._path(job))
        except (FileNotFoundError, ValueError):
            return None
        if str(saved.pop("seal", "")) != _seal(job, saved):
            return None
        if any(self._state_of(key) != state for key, state in inputs_of(saved).items()):
            return None
        return saved

    def _path(self, job: Job) -> Path:
        name_code = digest(job.name.encode())[:12]  # a name may be any text
        return self._folder / f"{name_code}-{job.seed}.npz"


def inputs_of(result: Arrays) -> Inputs:
    """Return what the job behind a result read."""
    return json.loads(result["inputs"].item()) if "inputs" in result else {}


def _seal(job: Job, arrays: Arrays) -> str:
    """Ties a file to its job. It has the arrays' names too, as no checksum shows a lost array."""
    parts = [crgym.__version__, job.name, job.seed, job.fingerprint, sorted(arrays)]
    return digest(repr(parts).encode())
