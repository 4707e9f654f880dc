"""Sphinx's settings: `python start.py docs` builds the site."""

import re

project = "fishevo"
extensions = ["myst_parser"]
myst_heading_anchors = 3
html_theme, html_title = "furo", "fishevo"
html_show_copyright = False
smartquotes = False  # it would turn the -- of a flag into a dash


def add_contents(app, name, source):
    """The sidebar follows the sections and links of index.md, which can then stay plain Markdown."""
    for section in source[0].split("\n## ")[1:] if name == "index" else ():
        pages = "\n".join(re.findall(r"^\| \[.*?\]\((.*?)\.md\)", section, re.MULTILINE))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {section.splitlines()[0]}\n\n{pages}\n```\n"


def setup(app):
    app.connect("source-read", add_contents)
