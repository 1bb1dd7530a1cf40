title: The Mathematics of Epidemics
author: the sirlib authors
copyright: "2026"
logo: book/_static/mark.svg

exclude_patterns: [.venv, _build, "**.ipynb_checkpoints"]
only_build_toc_files: true

# `sirlib build` runs the notebooks itself, with their solutions, before Jupyter Book sees them.
execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  favicon: book/_static/mark.svg

bibtex_bibfiles: [book/references.bib]

# The source and Binder buttons need this address. Left empty, it comes from the git remote.
repository:
  url: ""

sphinx:
  recursive_update: true
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
    - sphinx_exercise
    - sphinx_proof
    - sirlib.course.theme
  config:
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [book.js]
    html_context: {default_mode: auto}
    html_theme_options:
      navbar_persistent: []
      logo: {text: The Mathematics of Epidemics, alt_text: Front page}
    myst_heading_anchors: 3
    myst_dmath_double_inline: true
    math_numfig: true
    nb_render_markdown_format: myst
    nb_code_prompt_show: Show code
    nb_code_prompt_hide: Hide code
    nb_merge_streams: true
    autodoc_typehints: none
    autodoc_member_order: bysource
    napoleon_use_param: false
    napoleon_attr_annotations: false
    napoleon_custom_sections: [[Attributes, params_style]]
    toc_object_entries_show_parents: hide
