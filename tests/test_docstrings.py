"""The docstrings' examples run, and `help()` explains every public callable.

Docstrings are in Google style. A class lists its constructor's arguments in its own docstring.
"""

import dataclasses
import doctest
import functools
import importlib
import inspect
import pkgutil
import re
import types
from typing import Any, NamedTuple, Protocol

import gymnasium as gym
import numpy as np
import pytest

from support import PUBLIC_NAMES, ROOT

PACKAGE_FOLDERS = (ROOT / "crgym", ROOT / "agents/crgym_agents")
PROMPT = re.compile(r"^ *>>> (?!#)", re.M)
# What `ArrayLike` and `NDArray` turn into in a module without `from __future__ import annotations`.
EXPANDED_ARRAY_TYPE = re.compile(r"_SupportsArray|_NestedSequence|numpy\.dtype\[")


def modules_with_examples():
    names = []
    for package in PACKAGE_FOLDERS:
        for path in sorted(package.rglob("*.py")):
            if PROMPT.search(path.read_text("utf-8")):
                parts = path.relative_to(package.parent).with_suffix("").parts
                names.append(".".join(parts).removesuffix(".__init__"))
    return names


def env_entry_points():
    paths = []
    for spec in gym.registry.values():
        if str(spec.entry_point).startswith("crgym."):
            paths += [spec.entry_point, spec.vector_entry_point]
    return paths


# These are paths such as "crgym:Problem", so that a test imports only what it checks.
PUBLIC_PATHS = [
    *(f"{module}:{name}" for module, names in PUBLIC_NAMES.items() for name in names),
    *env_entry_points(),
]
MAIN_PATHS = [
    "crgym:Problem",
    "crgym:Scenario",
    "crgym:Topology",
    "crgym:graph_observation",
    "crgym:utility",
    "crgym.multiagent:parallel_env",
    "crgym_agents:Front",
    "crgym_agents:fewest_channels",
    "crgym_agents:make_agent",
    "crgym_agents:make_solver",
    "crgym_agents.benchmark:run_benchmark",
    "crgym_agents.sb3:GraphPolicy",
    "crgym_agents.sb3:SB3VecEnv",
    gym.spec("CRAlloc-v0").entry_point,
    gym.spec("CRAllocScalar-v0").entry_point,
    gym.spec("CRAllocSequential-v0").entry_point,
    gym.spec("CRAllocLocal-v0").vector_entry_point,
]


class ExampleRunner(doctest.DocTestRunner):
    """Lets an `ImportError` through, so that `--quick` can skip an example that needs an extra."""

    def report_unexpected_exception(self, out, test, example, exc_info):
        _, error, _ = exc_info
        if isinstance(error, ImportError):
            raise error
        super().report_unexpected_exception(out, test, example, exc_info)


def run_examples(module):
    """Return the number of statements in a module's examples, and the report of their failures.

    Each example starts without the module's names, as it does for a user who copies it.
    """
    runner = ExampleRunner(verbose=False)
    report = []
    statement_count = 0
    for test in doctest.DocTestFinder().find(module, globs={}):
        statement_count += len(test.examples)
        runner.run(test, out=report.append)
    return statement_count, "".join(report)


def is_ours(cls):
    return cls.__module__.startswith("crgym") or cls.__module__ == __name__


def public_members(cls):
    """Return the public methods and properties by name, but for those inherited from a library."""
    members = {}
    for base in filter(is_ours, cls.__mro__):
        for name, member in vars(base).items():
            if name.startswith("_") or member is not inspect.getattr_static(cls, name):
                continue  # it is private, or overridden
            if isinstance(member, property):
                members[name] = member.fget
            elif isinstance(member, functools.cached_property):
                members[name] = member.func
            elif isinstance(member, classmethod | staticmethod):
                members[name] = member.__func__
            elif inspect.isfunction(member):
                members[name] = member
    return members


def with_members(target):
    """Return a function or a class by name, with a class's public members."""
    found = {target.__name__: target}
    if inspect.isclass(target):
        for name, member in public_members(target).items():
            found[f"{target.__name__}.{name}"] = member
    return found


def own_signature(target):
    """Return the signature, which is empty for a module and for a class without our constructor."""
    if inspect.isclass(target):
        constructors = [
            base
            for base in target.__mro__
            if is_ours(base) and Protocol not in base.__bases__
            if vars(base).keys() & {"__init__", "__new__"}
        ]
        if not constructors:
            return inspect.Signature()
    return inspect.signature(target) if callable(target) else inspect.Signature()


def names_in_section(docstring, title):
    """Return the names that a section such as "Args" describes."""
    section = re.search(rf"^{title}:\n((?: .*\n|\n)*)", inspect.cleandoc(docstring) + "\n", re.M)
    if section is None:
        return set()
    # An entry is "name: text", "**name: text" or "first, second: text", indented by four spaces.
    entries = re.findall(r"^ {4}([\w*][\w*, ]*):", section[1], re.M)
    return set(re.findall(r"\w+", " ".join(entries)))


def is_record(target):
    """Return whether this is a dataclass or a named tuple, whose arguments are its attributes."""
    return dataclasses.is_dataclass(target) or hasattr(target, "_fields")


def docstring_faults(target):
    """Return a message for each missing docstring and each undescribed argument."""
    faults = []
    for name, member in with_members(target).items():
        docstring = member.__doc__ or ""
        is_generated = docstring.startswith(f"{name}(")  # as for a record without a docstring
        if not docstring.strip() or is_generated:
            faults.append(f"{name} has no docstring")
            continue
        described = names_in_section(docstring, "Args") | {"self", "cls"}
        if is_record(member):
            described |= names_in_section(docstring, "Attributes")
        for argument in own_signature(member).parameters:
            if argument not in described and not argument.startswith("_"):
                faults.append(f"{name} does not describe `{argument}`")
    return faults


def with_expanded_array_types(target):
    """Return the names whose signature in `help()` spells out a NumPy type alias."""
    return [
        name
        for name, member in with_members(target).items()
        if EXPANDED_ARRAY_TYPE.search(str(own_signature(member)))
    ]


def has_example(target):
    return any(PROMPT.search(member.__doc__ or "") for member in with_members(target).values())


@pytest.mark.parametrize("module_name", modules_with_examples())
def test_the_examples_print_what_they_show(module_name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(module_name)
    statement_count, failures = run_examples(module)
    assert not failures, failures
    prompt_count = len(PROMPT.findall(inspect.getsource(module)))
    assert statement_count >= prompt_count, "an example stands where doctest does not look"


@pytest.mark.parametrize("path", PUBLIC_PATHS)
def test_a_public_docstring_describes_every_argument(path):
    assert docstring_faults(pkgutil.resolve_name(path)) == []


@pytest.mark.parametrize("path", PUBLIC_PATHS)
def test_help_shows_array_types_by_their_short_names(path):
    assert with_expanded_array_types(pkgutil.resolve_name(path)) == []


@pytest.mark.parametrize("path", MAIN_PATHS)
def test_a_main_callable_has_an_example(path):
    assert has_example(pkgutil.resolve_name(path))


# The remaining tests show that the checks above notice what they should.


def test_an_argument_counts_only_as_an_entry_under_args():
    def function(first, second, third, wrapped, returned, *rest, **options):
        """Use `returned`.

        Args:
            first: A text that goes on in the next line, with
                wrapped: a colon.

            second, third: Two at once.
            **options: Keywords.

        Returns:
            returned: Not an argument.
        """

    assert docstring_faults(function) == [
        "function does not describe `wrapped`",
        "function does not describe `returned`",
        "function does not describe `rest`",
    ]


def test_every_kind_of_member_is_checked_unless_a_library_defines_it():
    class Base(gym.Env):
        def inherited(self): ...

        def overridden(self): ...

    class Env(Base):
        """An env.

        Attributes:
            size: This does not describe the constructor's argument.
        """

        def __init__(self, size): ...

        def overridden(self):
            """Do nothing."""

        def step(self, action): ...  # Gymnasium's docstring does not count

        def _private(self): ...

        @property
        def plain(self): ...

        @functools.cached_property
        def cached(self): ...

        @classmethod
        def load(cls, path):
            """Load it."""

    assert docstring_faults(Env) == [
        "Env does not describe `size`",
        "Env.step has no docstring",
        "Env.plain has no docstring",
        "Env.cached has no docstring",
        "Env.load does not describe `path`",
        "Env.inherited has no docstring",
    ]


def test_a_record_may_describe_its_arguments_as_attributes():
    class Point(NamedTuple):
        """A point.

        Attributes:
            x: Metres east.
        """

        x: float
        y: float

    @dataclasses.dataclass
    class Bare:
        x: float

    assert docstring_faults(Point) == ["Point does not describe `y`"]
    assert docstring_faults(Bare) == ["Bare has no docstring"]


def test_protocols_and_exceptions_have_no_arguments_to_describe():
    class Interface(Protocol):
        """An interface."""

    class InputError(ValueError):
        """An error."""

    assert docstring_faults(Interface) == []
    assert docstring_faults(InputError) == []


def test_an_expanded_array_type_is_noticed():
    class Model:
        def expanded(self) -> np.ndarray[Any, np.dtype[np.float64]]: ...

        def short(self, values: "np.typing.ArrayLike"): ...

    assert with_expanded_array_types(Model) == ["Model.expanded"]


@pytest.mark.parametrize(
    ("example", "passes"),
    [(">>> 1 + 1\n2", True), (">>> 1 + 1\n3", False), (">>> name_in_the_module\n2", False)],
)
def test_an_example_fails_on_a_wrong_output_or_a_missing_import(example, passes):
    module = types.ModuleType("sample", doc=example)
    module.name_in_the_module = 2
    statement_count, failures = run_examples(module)
    assert statement_count == 1
    assert (failures == "") is passes
