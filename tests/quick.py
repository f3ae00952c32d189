"""The pytest plugin behind `pytest --quick`, a subset that needs none of crgym's extras.

The subset is defined by two rules:

1. The extras' libraries are hidden, as if they were not installed, and whatever needs one is
   skipped. The same tests therefore run in a small environment and in a full one.
2. The paths in `SLOW_PATHS` are left out.
"""

import re
import sys
from importlib.machinery import PathFinder
from pathlib import Path

import pytest

from crgym_agents.checks import MissingExtraError

TESTS = Path(__file__).parent
# What the `dev` extra installs for the tests, and the `test` extra does not.
HIDDEN_MODULES = {
    "dask",
    "distributed",
    "mo_gymnasium",
    "pettingzoo",
    "psutil",
    "pymoo",
    "sb3_contrib",
    "stable_baselines3",
    "tensorboard",
    "torch",
}
# These start many processes, train models, compile kernels anew or run long searches.
SLOW_PATHS = [
    "agents/benchmark",
    "agents/cli",
    "agents/learned/test_search.py",
    "agents/packing/test_fewest.py",
    "agents/runs",
    "agents/suite",
    "agents/sweep",
    "kernels/test_compiled.py",
    "kernels/test_dispatcher.py",
    "test_examples.py",
    "test_formats.py",
    "test_layout.py",
    "test_manual.py",
]
MISSING_EXTRA_MESSAGE = re.compile(r"Error: .* needs the '\w+' extra")


class FinderWithoutExtras(PathFinder):
    """Python's usual module finder, except that it does not find `HIDDEN_MODULES`."""

    @classmethod
    def find_spec(cls, fullname, path=None, target=None):
        if fullname in HIDDEN_MODULES:
            return None
        return super().find_spec(fullname, path, target)


def needs_an_extra(error):
    """Return whether the error, or one that led to it, is the lack of a hidden module."""
    while error is not None:
        if isinstance(error, MissingExtraError):
            return True
        if isinstance(error, ModuleNotFoundError) and error.name in HIDDEN_MODULES:
            return True
        error = error.__cause__ or error.__context__
    return False


def skip_if_a_command_needs_an_extra(config, output):
    """Skip a test under `--quick` if the command line refused to run for lack of an extra."""
    if config.getoption("quick") and MISSING_EXTRA_MESSAGE.search(output):
        pytest.skip("needs an extra")


class ModuleThatMayNeedAnExtra(pytest.Module):
    """A test file that is skipped if it imports a hidden module."""

    def collect(self):
        try:
            return super().collect()
        except self.CollectError as error:
            if needs_an_extra(error):
                pytest.skip("needs an extra", allow_module_level=True)
            raise


class QuickSubset:
    """The hooks that are active under `--quick`."""

    def pytest_ignore_collect(self, collection_path):
        if any(collection_path.is_relative_to(TESTS / path) for path in SLOW_PATHS):
            return True
        return None  # pytest's own rules decide

    def pytest_pycollect_makemodule(self, module_path, parent):
        return ModuleThatMayNeedAnExtra.from_parent(parent, path=module_path)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self):
        try:
            return (yield)
        except ImportError as error:
            if needs_an_extra(error):
                pytest.skip("needs an extra")
            raise


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run a quick subset that needs no extras")


def pytest_configure(config):
    if config.getoption("quick"):
        sys.meta_path[sys.meta_path.index(PathFinder)] = FinderWithoutExtras
        config.pluginmanager.register(QuickSubset())
