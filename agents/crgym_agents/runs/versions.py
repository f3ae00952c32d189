"""The versions that a result depends on."""

import contextlib
import platform
from importlib import metadata

import crgym

_LIBRARIES = "gymnasium numpy numba moocore pymoo scipy stable-baselines3 sb3-contrib torch"


def library_versions() -> dict[str, str]:
    versions = {"crgym": crgym.__version__, "python": platform.python_version()}
    for name in _LIBRARIES.split():
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
