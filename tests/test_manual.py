"""The manual's Python examples run, and print what the manual says that they print."""

import re
import shutil

import pytest

from support import ROOT

# A Python block, the comment before it if it is exempt, and the output block after it, if any.
EXAMPLE = re.compile(
    r"(?P<exempt><!-- not run: [^\n]+ -->\n+)?```python\n(?P<code>.*?)```\n"
    r"(?:\n```text\n(?P<output>.*?)```)?",
    re.DOTALL,
)


def examples_on(page):
    return [match for match in EXAMPLE.finditer(page.read_text("utf-8")) if not match["exempt"]]


PAGES = [page for page in sorted(ROOT.glob("docs/*/*.md")) if examples_on(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.stem}")
def test_a_pages_examples_print_what_it_says(page, tmp_path, monkeypatch, capsys, undrawn):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for example in examples_on(page):
        exec(example["code"].replace("learn(60_000)", "learn(1)"), namespace)
        output = capsys.readouterr().out
        if example["output"] is not None:
            assert output == example["output"]
