"""Sphinx settings. Build with ``sphinx-build -W docs build/html``."""

import skgwo

project, release = "skgwo", skgwo.__version__
html_title, html_theme = f"skgwo {release}", "pydata_sphinx_theme"
html_show_copyright = html_show_sourcelink = False
html_theme_options = {"header_links_before_dropdown": 6, "navigation_with_keys": False}
html_static_path, html_css_files = ["_static"], ["site.css"]
html_sidebars = {"index": [], "results": [], "references": [], "architecture": []}

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
myst_heading_anchors = 3
default_role = "py:obj"
templates_path = ["_templates"]

autodoc_typehints = "none"  # the docstrings give the types in words
autosummary_ignore_module_all = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"
