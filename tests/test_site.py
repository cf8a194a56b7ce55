"""The built site: it shows each notebook whole, its links resolve, its formulas are typeset and its search finds.

Links and formulas are checked on every page. The browser visits a sample, or every page if ORIATTACH_FULL is set.
"""

import json
import os
import posixpath
import re
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
import yaml
from bs4 import BeautifulSoup

NBS = Path(__file__).parents[1] / "nbs"
WEBSITE = yaml.safe_load((NBS / "_quarto.yml").read_text(encoding="utf-8"))["website"]
TYPESET = "window.MathJax && new Promise(done => MathJax.Hub.Register.StartupHook('End', done))"


def listed(contents):
    for entry in contents:
        if isinstance(entry, str):
            yield entry
        else:
            yield from listed(entry.get("contents") or entry.get("menu") or [entry["href"]])


def pages(contents):
    return [name.replace(".ipynb", ".html") for name in listed(contents)]


PAGES = pages(WEBSITE["sidebar"])


def test_the_contents_list_every_notebook_once():
    paths = [path.relative_to(NBS) for path in NBS.rglob("*.ipynb")]
    notebooks = [path.as_posix() for path in paths if not any(part.startswith((".", "_")) for part in path.parts)]
    assert sorted(listed(WEBSITE["sidebar"])) == sorted(notebooks), "list each notebook in _quarto.yml"


def test_the_top_bar_leads_to_every_sidebar():
    assert pages(WEBSITE["navbar"]["left"]) == [pages([sidebar])[0] for sidebar in WEBSITE["sidebar"]]


@pytest.fixture(scope="module")
def documents(site):
    """Each page, less the tags that only color or number code. They are most of it, and slow to parse."""
    clutter = re.compile(r'<span class="\w\w">([^<]*)</span>|<a href="#cb[^>]*></a>')
    texts = {name: clutter.sub(r"\1", (site / name).read_text(encoding="utf-8")) for name in PAGES}
    return {name: BeautifulSoup(text, "html.parser") for name, text in texts.items()}


def target(name, url):
    """The file of the site that a URL on the page `name` points to."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(name), unquote(url.path))) if url.path else name


def test_each_page_has_its_sidebar(documents):
    for sidebar in WEBSITE["sidebar"]:
        for name in pages([sidebar]):
            links = documents[name].find(id="quarto-sidebar").find_all("a", class_="sidebar-link", href=True)
            assert [target(name, urlsplit(link["href"])) for link in links] == pages([sidebar]), name


def test_a_page_shows_its_notebooks_prose_code_and_figures(documents):
    def words(text):
        return " ".join(re.findall(r"[^\W_]+", text))

    for name, document in documents.items():
        cells = json.loads((NBS / name).with_suffix(".ipynb").read_text(encoding="utf-8"))["cells"]
        cells = [cell for cell in cells if "#| hide" not in "".join(cell["source"][:2])]
        text = words(document.main.get_text())
        for cell in cells:
            source = "".join(cell["source"])
            if cell["cell_type"] == "markdown":  # the last run of plain words stands for the cell
                wanted = re.findall(r"(?: [a-z]+){4}(?= )", source)[-1:]
            else:
                wanted = [] if "#| echo: false" in source else [re.sub(r"(?m)^#\|.*", "", source)]
            assert all(words(part) in text for part in wanted), (name, wanted)
        figures = sum("image/png" in output.get("data", {}) for cell in cells for output in cell.get("outputs", []))
        assert len(document.main.find_all("img")) >= figures, name


def test_links_and_images_resolve(site, documents):
    anchors = {name: {tag["id"] for tag in document.find_all(id=True)} for name, document in documents.items()}
    broken = []
    for name, document in documents.items():
        for tag in document.find_all(["a", "img", "link", "script"]):
            url = urlsplit(tag.get("href") or tag.get("src") or "")
            if url.scheme == "data" or (url.scheme and tag.name == "a"):
                continue
            file = target(name, url)
            missing = url.netloc or file.endswith(".ipynb") or not (site / file).is_file()
            if missing or (url.fragment and unquote(url.fragment) not in anchors[file]):
                broken.append((name, url.geturl()))
    assert broken == []


def test_no_markup_is_left_as_text(documents):
    left = []
    for name, document in documents.items():
        code = [block.get_text() for block in document.main.find_all(class_="cell-code")]
        left += [(name, line) for text in code for line in text.splitlines() if line.startswith(("#|", "# |"))]
        for text in document.main.find_all(string=re.compile(r"\$|\]\(|\|--|:::|(?m:^#+ )")):
            if not text.find_parent(["code", "pre", "style"]) and not text.find_parent(class_="math"):
                left.append((name, text[:80]))
    assert left == []


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def address(site):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture
def tab(browser, address):
    """A phone-sized tab. Anything on its console, a missing file or a request to elsewhere fails the test."""
    faults = []
    page = browser.new_page(viewport={"width": 375, "height": 700}, base_url=address)
    page.set_default_timeout(120_000)
    page.route(lambda url: not url.startswith(address), lambda route: (faults.append(route.request.url), route.abort()))
    page.on("console", lambda message: message.type in ("warning", "error") and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("response", lambda response: response.status >= 400 and faults.append(response.url))
    yield page
    page.close()
    assert faults == []


def test_every_formula_is_valid(tab, documents):
    formulas = [(name, tag.get_text()) for name, page in documents.items() for tag in page.find_all(class_="math")]
    assert len(formulas) > 100
    tab.goto(formulas[0][0])
    tab.evaluate(TYPESET)
    faulty = tab.evaluate(
        """async formulas => {
            const valid = async tex => {
                try { return !!MathJax.InputJax.TeX.Parse(tex.slice(2, -2)).mml(); } catch (error) {
                    // MathJax also throws when it must first load a file, as it must for the first degree sign.
                    if (!error.restart) return false;
                    await new Promise(done => MathJax.Callback.After(done, error.restart));
                    return valid(tex);
                }
            };
            const faulty = [];
            for (const formula of formulas) if (!await valid(formula[1])) faulty.push(formula);
            return faulty;
        }""",
        [*formulas, ("control", r"\(\nosuchmacro\)")],
    )
    assert faulty == [["control", r"\(\nosuchmacro\)"]]


def test_pages_are_typeset_and_fit_a_phone(tab, documents):
    def with_longest(selector):
        lengths = {
            name: [len(tag.get_text()) for tag in page.main.select(selector)] for name, page in documents.items()
        }
        return max(PAGES, key=lambda name: max(lengths[name], default=0))

    hardest = [
        with_longest(selector) for selector in (".math", ".dataframe tr", ".table-responsive tr", "p code", "h1")
    ]
    for name in PAGES if os.environ.get("ORIATTACH_FULL") else dict.fromkeys(["index.html", *hardest]):
        tab.goto(name)
        tab.evaluate(TYPESET)
        state = tab.evaluate(
            """({
                untypeset: document.querySelectorAll("main .math:not(.MathJax *, :has(.MathJax .mrow))").length,
                broken: [...document.images].filter(image => !image.naturalWidth).length,
                excess: Math.max(document.documentElement.scrollWidth - innerWidth, 0),
            })"""
        )
        assert state == {"untypeset": 0, "broken": 0, "excess": 0}, name


def test_search_finds(tab):
    tab.set_viewport_size({"width": 1300, "height": 800})
    tab.goto("index.html")
    tab.locator("#quarto-search button").click()
    tab.locator("input.aa-Input").fill("BigTIFF")
    tab.locator(".aa-Panel a[href*='io/tiff.html']").first.click()
    tab.wait_for_url("**/io/tiff.html*")
    assert tab.locator("main h1").inner_text().startswith("TIFF")
