"""Look up the versions of the software that results depend on."""

import platform
from importlib import metadata

import crgym

_LIBRARIES = (
    "gymnasium",
    "numpy",
    "numba",
    "moocore",
    "pymoo",
    "scipy",
    "stable-baselines3",
    "sb3-contrib",
    "torch",
)


def library_version(name: str) -> str | None:
    """Return the version of "crgym", "python" or a library, or None if it is not installed."""
    if name == "crgym":
        return crgym.__version__
    if name == "python":
        return platform.python_version()
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def library_versions() -> dict[str, str]:
    """Return the versions of crgym, of Python and of each main library that is installed."""
    versions = {name: library_version(name) for name in ("crgym", "python", *_LIBRARIES)}
    return {name: version for name, version in versions.items() if version is not None}
