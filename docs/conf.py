"""The settings with which Sphinx builds the manual. See development/documentation.md."""

import crgym

project = "crgym"
author = "The crgym maintainers"
project_copyright = f"2026 {author}"
release = crgym.__version__

extensions = [
    "myst_nb",  # Markdown pages and the notebook
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",  # Google-style docstrings
    "sphinx.ext.viewcode",
    "sphinx_copybutton",
    "sphinxcontrib.typer",
]
exclude_patterns = ["_build"]

# The pages use only syntax that GitHub renders too.
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebook is saved with its outputs, and the tests run it

default_role = "py:obj"  # `name` in a docstring is code, and a link if the name is documented
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give shapes and units, and NumPy's types are very long
napoleon_attr_annotations = False
napoleon_use_ivar = True
napoleon_use_rtype = False  # or the text before a colon in `Returns` is shown as a type
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"crgym {release}"
