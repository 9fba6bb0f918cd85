"""Build the manual with ``sphinx-build -W docs docs/_build``."""

import re

from sphinx.application import Sphinx

import skqwp

project = "skqwp"
release = skqwp.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]
html_theme = "furo"
html_show_copyright = False
default_role = "py:obj"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2
autodoc_typehints = "none"  # the docstrings give types with their shapes
autodoc_default_options = {
    "members": True,
    "inherited-members": True,
    # Their docstrings link into scikit-learn's own manual.
    "exclude-members": "get_metadata_routing, set_output",
}
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples/gallery",
    "gallery_dirs": "gallery",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
}


def link_to_gallery(app: Sphinx, name: str, source: list[str]) -> None:
    """The pages link to the gallery's scripts. Here, those have pages with pictures."""
    source[0] = re.sub(r"\.\./examples/(gallery/\w+)\.py", r"\1", source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", link_to_gallery)
