"""Sphinx's settings. The site must work from file://, so nothing in it may be fetched."""

project = html_title = "lifebayes"
extensions = ["myst_nb", "sphinx.ext.autodoc", "scripts.manual.mathml"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
myst_update_mathjax = False
nb_execution_mode = "off"
nb_merge_streams = True
smartquotes = False  # they would turn the -- of an option into a dash
highlight_language = "none"

default_role = "literal"  # docstrings put code in single backticks
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the annotations name private aliases
autodoc_preserve_defaults = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = html_use_index = html_domain_indices = False
html_show_search_summary = False  # a browser will not let a local page read another for an excerpt


def _for_users(app, what, name, thing, options, signature, returned):
    """A signature without the arguments that only lifebayes gives."""
    if name == "lifebayes.Posterior":
        return "", returned
    return signature and signature.replace(", balance=None, mle=None", ""), returned


def setup(app):
    from pygments.lexers.special import TextLexer

    app.add_lexer("csv", TextLexer)
    app.connect("autodoc-process-signature", _for_users)
