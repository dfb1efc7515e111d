"""Sphinx's settings for `make docs`. Its source is the whole checkout, so links work as they do on a git host."""

import inspect
import re
import shutil
from pathlib import Path

import txcov

ROOT = Path(__file__).parents[2]
REFERENCE = "docs/site/reference"

project, release = "txcov", txcov.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/**.md", f"{REFERENCE}.rst", "examples/README.md"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4

default_role = "literal"  # docstrings put an argument's name in single backquotes
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give shapes and units, which say more
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme, html_title, html_show_copyright, html_copy_source = "furo", f"txcov {release}", False, False


def contents(readme):
    """The pages in the order of the README's own table, and then any others."""
    listed = re.findall(r"^\| \[.*?\]\((docs/[\w-]+)\.md\)", readme, re.MULTILINE)
    others = sorted(f"docs/{page.stem}" for page in ROOT.glob("docs/*.md"))
    return [
        "```{toctree}",
        ":hidden:",
        *dict.fromkeys([*listed, *others, "examples/README", REFERENCE, "CHANGELOG"]),
        "```",
    ]


def reference(module):
    """A table of a module's public names and their docstrings, and then the same for its public modules."""
    members = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
    names = [name for name, member in members.items() if not inspect.ismodule(member)]
    yield from (
        module.__name__,
        "-" * len(module.__name__),
        "",
        f".. automodule:: {module.__name__}",
        "   :no-members:",
        "",
    )
    yield from (".. autosummary::", "   :nosignatures:", "", *(f"   {name}" for name in names), "")
    for name in names:
        yield f".. auto{'class' if inspect.isclass(members[name]) else 'function'}:: {name}"
    for inner in filter(inspect.ismodule, members.values()):
        yield from ("", *reference(inner))


def complete(app, name, source):
    if name == root_doc:
        source[0] += "\n".join(["", *contents(source[0])])
    elif name == REFERENCE:
        source[0] += "\n".join(["", *reference(txcov)])


def escape_bars(app, what, name, value, options, lines):
    """In a docstring, |h|² is a magnitude, and not one of reStructuredText's substitutions."""
    lines[:] = [
        re.sub(r"(`+[^`]*`+|^\s*(?:>>>|\.\.\.) .*)|\|", lambda found: found[1] or r"\|", line) for line in lines
    ]


def add_index(app, error):
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", complete)
    app.connect("autodoc-process-docstring", escape_bars)
    app.connect("build-finished", add_index)
