"""The Sphinx extension that every course's _config.yml names: light pages, boxes and the map."""

import json
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config

from sirlib.course import comparing
from sirlib.course.publish.chapter_map import illustrate_map
from sirlib.course.publish.first_formulas import typeset_first
from sirlib.course.publish.wheel import WHEEL_NAME

_THEME = Path(__file__).parent / "publish" / "theme"

# MathJax in parts, without its menu: each part is a short task, and typeset.js does the scheduling.
_MATHJAX = {
    "loader": {"load": ["input/tex", "[tex]/boldsymbol", "output/chtml", "a11y/assistive-mml"]},
    "tex": {"packages": {"[+]": ["boldsymbol"]}},
    "startup": {"typeset": False},
}
_JUDGING = {
    "advice": comparing.ADVICE,
    "trials": comparing.TRIALS,
    "formulaRtol": comparing.FORMULA_RTOL,
    "roundedRtol": comparing.ROUNDED_RTOL,
}


def _configure(app: Sphinx, config: Config) -> None:
    config.templates_path = [*config.templates_path, str(_THEME / "templates")]
    config.html_static_path = [*config.html_static_path, str(_THEME / "static")]
    config.mathjax_path = "mathjax/startup.js"
    config.mathjax3_config = _MATHJAX | (config.mathjax3_config or {})


def _drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Thebe is not used, and its scripts, which are added twice, put errors in the console."""

    def is_thebe(script: Any) -> bool:
        return "thebe" in f"{script.filename} {script.attributes.get('body', '')}".lower()

    context["script_files"][:] = [each for each in context["script_files"] if not is_thebe(each)]


def _launch_workbook(
    app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any
) -> None:
    """Point the Binder button at the workbook, where the theme points it at the source."""
    if not app.config.binder_opens_workbook:
        return
    for group in context.get("header_buttons", ()):
        for button in group.get("buttons", ()):
            if "urlpath=" in button.get("url", ""):
                button["url"] = button["url"].replace("/tree/book/", "/tree/workbook/")


def _offer_wheel(app: Sphinx, tree: nodes.document, page: str) -> None:
    """End the front page with the wheel that a downloaded notebook asks for."""
    if page == app.config.root_doc:
        link = nodes.reference("", WHEEL_NAME, refuri="../" * page.count("/") + WHEEL_NAME)
        words = "A downloaded notebook needs the library, and says how to install it from "
        tree += nodes.paragraph("", "", nodes.Text(words), link, nodes.Text("."), classes=["wheel"])


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.add_js_file("typeset.js")
    app.add_css_file("typeset.css")
    app.add_js_file(None, body=f"window.JUDGING = {json.dumps(_JUDGING)};")
    for script in ("reading.js", "judge.js", "progress.js", "answers.js"):
        app.add_js_file(script)
    app.add_css_file("answers.css")
    app.add_js_file("download.js")
    app.connect("config-inited", _configure)
    app.connect("doctree-resolved", illustrate_map)
    app.connect("doctree-resolved", _offer_wheel)
    app.add_config_value("binder_opens_workbook", False, "html")
    app.connect("html-page-context", _launch_workbook, priority=900)
    app.connect("html-page-context", typeset_first)
    app.connect("html-page-context", _drop_thebe, priority=900)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
