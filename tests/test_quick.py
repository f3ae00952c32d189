"""The rules behind `pytest --quick` still fit the tests and the command line."""

import sys

import pytest

from quick import MISSING_EXTRA_MESSAGE, SLOW_PATHS, TESTS, needs_an_extra


@pytest.mark.parametrize("path", SLOW_PATHS)
def test_each_slow_path_exists(path):
    assert (TESTS / path).exists()


def test_only_the_lack_of_a_hidden_module_is_a_reason_to_skip():
    assert needs_an_extra(ModuleNotFoundError(name="torch"))
    assert not needs_an_extra(ModuleNotFoundError(name="crgym.misspelt"))


def test_the_command_lines_message_about_a_missing_extra_is_recognised(crgym_command, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymoo", None)
    _, output = crgym_command("reproduce", "--out", "results")
    assert MISSING_EXTRA_MESSAGE.search(output)
