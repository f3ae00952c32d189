"""The syntax of `--agents`."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crgym_agents.specs import split_label, split_options, split_specs

VALUES = st.recursive(
    st.integers() | st.text("a,=()'\" ") | st.booleans(),
    lambda inner: st.lists(inner, max_size=2) | st.tuples(inner, inner),
    max_leaves=4,
)


@given(
    st.sampled_from(["ours", "Ours (k=5, deep)", "Bob's", "δ 1"]),
    st.sampled_from(["moea", "my/agent.py:Mine", "runs/seed0"]),
    st.dictionaries(st.sampled_from(["k", "sizes"]), VALUES, min_size=1),
)
def test_label_target_and_options_are_read_back(label, target, options):
    spec = f"{target}({', '.join(f'{key}={value!r}' for key, value in options.items())})"
    assert split_specs(f"a, {label}={spec},{spec}") == ["a", f"{label}={spec}", spec]
    assert split_label(f"{label} = {spec}") == (label, spec)
    assert split_label(spec) == (spec, spec)
    assert split_options(spec) == (target, options)


@pytest.mark.parametrize("name", ["lr=0.1", "a,b", "run(1)", "lr=0.1,k=2"])
def test_an_existing_path_is_never_split(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).mkdir()
    assert split_specs(name) == [name]
    assert split_label(name) == (name, name)
    assert split_specs(f"x={name}") == [f"x={name}"]
    assert split_label(f"x={name}") == ("x", name)
    assert split_options(name) == (name, {})
    assert split_options(f"{name}(k=1)") == (name, {"k": 1})


@pytest.mark.parametrize("text", ["a.py:A,greedy", "greedy,x=a.py:A", "x=a.py:A,y=a.py:A(k=1)"])
def test_a_file_that_exists_does_not_swallow_the_other_agents(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.py").touch()
    assert split_specs(text) == text.split(",")
