"""The public names stay the same, the docs' links work, and the citation is current."""

import importlib
import re

import pytest

import crgym
from support import PUBLIC_NAMES, ROOT

LOCAL_LINK = re.compile(r"\]\((?!http)(?P<path>[^)#]*)#?(?P<anchor>[^)]*)\)")


def heading_anchors(page):
    """Return the anchors that GitHub gives to the headings of a Markdown file."""
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("module_name", PUBLIC_NAMES)
def test_the_public_names_are_these(module_name):
    module = importlib.import_module(module_name)
    assert sorted(module.__all__) == PUBLIC_NAMES[module_name]
    assert all(hasattr(module, name) for name in module.__all__)


def test_links_in_the_docs_lead_somewhere():
    for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")):
        for path, anchor in LOCAL_LINK.findall(page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                assert anchor in heading_anchors(target), f"{page.name}: {path}#{anchor}"


def test_the_citation_names_this_release():
    assert f"\nversion: {crgym.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
