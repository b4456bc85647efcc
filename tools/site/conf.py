"""Sphinx's settings for the site."""

from pathlib import Path

project = html_title = "lad_nb"
author = "The lad_nb developers"
extensions = ["myst_nb", "sphinxcontrib.katex", "sphinx_copybutton"]
exclude_patterns = ["_*"]
source_suffix = {".ipynb": "myst-nb"}

nb_execution_mode = "off"
nb_render_markdown_format = "myst"
myst_enable_extensions = ["dollarmath"]
highlight_language = "none"
copybutton_selector = "div.highlight:not(.cell_output *) pre"
copybutton_prompt_text = ">>> "

html_theme = "sphinx_book_theme"
html_theme_options = {
    "navbar_persistent": [],  # The sidebar has a search box already.
    "use_download_button": False,
    "use_fullscreen_button": False,
    "home_page_in_toc": True,
}
html_copy_source = html_show_copyright = html_use_index = False
html_static_path, html_extra_path = ["_static"], ["_extra"]
html_css_files, html_js_files = ["site.css"], ["site.js", "cells.js"]
html_search_scorer = str(Path(__file__).with_name("scorer.js"))
katex_css_path = "katex/katex.min.css"
