"""Sphinx's settings for `make docs`."""

from pde.version import __version__

project, release = "option-pde", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, default_role = "furo", "code"
myst_heading_anchors = 3
autodoc_typehints, autodoc_member_order = "none", "bysource"
napoleon_use_ivar = True
