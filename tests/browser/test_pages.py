"""Every built page, opened from disk on a phone with no network."""

from pathlib import Path
from urllib.parse import unquote, urlparse
from urllib.request import url2pathname

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from sirlib.course.chapters import chapter_number

# These rules are slow, and the chapters share their colours. 0 stands for every unnumbered page.
COLOUR_RULES, COLOUR_CHAPTERS = ["color-contrast", "link-in-text-block"], {0, 2, 18, 22}
UNFOLD = """() => {
    document.querySelectorAll("article details").forEach((each) => (each.open = true));
    document.querySelectorAll(".toggle-hidden > .admonition-title").forEach((each) => each.click());
}"""
TWO_FRAMES = "() => new Promise((go) => requestAnimationFrame(() => requestAnimationFrame(go)))"
RAW_MATHS = r"""() => {
    const article = document.querySelector("article").cloneNode(true);
    article.querySelectorAll("mjx-container, pre, code, script, style").forEach((e) => e.remove());
    return article.textContent.match(/.{0,30}(\$|\\[A-Za-z(\[]).{0,30}/g) ?? [];
}"""
LINKS = """() => [...document.querySelectorAll("a[href^='.'], a.internal, article img")]
    .map((each) => each.href ?? each.src)"""


def serious_faults(tab, **options):
    ours = {"include": ["article"], "exclude": ["mjx-math", "mjx-assistive-mml"]}
    found = Axe().run(
        tab, context=ours, options={"resultTypes": ["violations"], "preload": False, **options}
    )
    return [
        f"{fault['id']}: {fault['nodes'][0]['html'][:150]} {fault['nodes'][0]['failureSummary']}"
        for fault in found.response["violations"]
        if fault["impact"] in ("serious", "critical")
    ]


def test_the_download_button_saves_the_notebook(site, tab):
    name = "02-threshold-peak-and-final-size.ipynb"
    tab.goto((site / "book" / name).with_suffix(".html").as_uri())
    tab.locator(".dropdown-download-buttons > button").tap()
    with tab.expect_download() as download:
        tab.get_by_text(".ipynb", exact=True).tap()
    assert download.value.suggested_filename == name
    assert download.value.path().read_bytes() == (site / "_sources" / "book" / name).read_bytes()
    assert tab.troubles == []


def test_a_search_puts_the_matching_heading_first(site, tab):
    tab.goto(f"{(site / 'search.html').as_uri()}?q=herd+immunity")
    expect(tab.get_by_text("Search finished")).to_be_visible(timeout=120_000)
    expect(tab.locator("ul.search a").first).to_contain_text("Herd immunity")
    icon, words = (tab.locator(f"main .bd-search > {tag}").bounding_box() for tag in ("i", "input"))
    assert icon["x"] + icon["width"] <= words["x"]
    assert tab.troubles == []


def test_page(site, page_name, tab):
    tab.goto((site / f"{page_name}.html").as_uri())
    tab.evaluate("async () => { await formulas.all(); }")
    assert tab.locator("article .dropdown:not(.toggle-hidden)").count() == 0, "starts unfolded"
    tab.add_style_tag(content="* { transition: none !important; }")
    tab.evaluate(UNFOLD)
    tab.evaluate(TWO_FRAMES)

    errors = "mjx-merror, mjx-mtext[style*='red']"
    assert tab.locator(errors).evaluate_all("all => all.map((each) => each.outerHTML)") == []
    assert tab.evaluate(RAW_MATHS) == []
    assert tab.evaluate("document.documentElement.scrollWidth") <= 390
    assert tab.locator("span.math[tabindex]").count() == 0, "inline formulas do not scroll"
    for link in set(tab.evaluate(LINKS)):
        assert site.joinpath(url2pathname(unquote(urlparse(link).path))).is_file(), link
    assert serious_faults(tab, rules={rule: {"enabled": False} for rule in COLOUR_RULES}) == []
    if chapter_number(Path(page_name)) in COLOUR_CHAPTERS:
        for boxes, text in zip(tab.locator(".exercise input").all(), ["1.5963", "7"], strict=False):
            boxes.fill(text)  # so that verdicts are on the page: in chapter 2, both kinds
            boxes.press("Enter")
        for theme in ("light", "dark"):
            tab.evaluate(f"document.documentElement.dataset.theme = '{theme}'")
            assert serious_faults(tab, runOnly=COLOUR_RULES) == []

    tab.locator("button.primary-toggle:visible").first.tap()
    expect(tab.locator(".bd-docs-nav a").first).to_be_in_viewport()
    assert tab.troubles == []
