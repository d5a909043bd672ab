"""The whole loop in Chromium, against the real command."""

import re
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import urlsplit

import openpyxl
import pandas as pd
import pytest
from running_app import CHROMIUM, LAPTOP, go_to, settled, started, type_in
from workspaces import gated_workspace, two_lines, upload

from bayesreserve.reading import limits

pytest.importorskip("shiny", reason="needs the extra app")
playwright = pytest.importorskip("playwright.sync_api", reason="needs Playwright")
expect = playwright.expect
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium on the PATH"),
]

SETTINGS = 'data = "book.csv"\nby = "line"\nmodel = "mack"\ndraws = 200\n'


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=30_000)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    with started(tmp_path_factory.mktemp("app"), "--model", "mack", "--jobs", 1) as running:
        yield running
    assert "Traceback" not in running.stderr, running.stderr


@pytest.fixture
def page(browser, app):
    """Every test also shows that no script failed, and that only the app was asked for anything."""
    page, asked, errors = browser.new_page(viewport=LAPTOP), [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda line: "Security Policy" in line.text and errors.append(line.text))
    page.goto(app.address)
    page.wait_for_selector("main")
    yield page
    page.context.close()
    assert errors == []
    assert [url for url in asked if not url.startswith(app.address)] == []


def choose_files(page, files, state="current"):
    payload = [{"name": n, "mimeType": "text/plain", "buffer": c} for n, c in files.items()]
    with page.expect_response("**/upload"):
        page.set_input_files("#picker", payload)
    expect(page.locator("#uploading")).to_be_hidden()
    settled(page, state)


def open_review(page, *names):
    choose_files(page, {"book.csv": two_lines(*names), "review.toml": SETTINGS.encode()})


def download(page, label, folder):
    with page.expect_download() as arriving:
        page.get_by_role("link", name=label, exact=True).click(force=True)
    arriving.value.save_as(path := folder / arriving.value.suggested_filename)
    return path


def shown(page, row, column):
    return page.locator(f"#totals .{row} .{column}").all_inner_texts()


def test_the_whole_loop(browser, tmp_path, cli):
    (temporary := tmp_path / "temporary").mkdir()
    (tmp_path / "book.csv").write_bytes(two_lines())
    with started(temporary, "--model", "mack", "--jobs", 1) as app:
        page = browser.new_page(viewport=LAPTOP)
        page.goto(app.address)
        files = page.evaluate_handle(
            "text => { const d = new DataTransfer(); d.items.add(new File([text], 'book.csv'));"
            "return d }",
            two_lines().decode(),
        )
        page.dispatch_event(".drop", "drop", {"dataTransfer": files})
        page.get_by_role("button", name="Each line is a segment").click()
        settled(page)

        go_to(page, "WC")
        before = shown(page, "now", "unpaid")
        page.get_by_role("button", name="1990 at 36 months").click()
        page.get_by_label("Reason, for the board pack").fill("One large claim")
        page.get_by_role("button", name="Exclude", exact=True).click()
        settled(page)
        assert shown(page, "last", "unpaid") == before != shown(page, "now", "unpaid")
        page.wait_for_function("() => document.querySelector('#fan img').naturalWidth > 0")
        type_in(page, "Tail", "1.05")
        page.get_by_label("Model", exact=True).select_option("Weighted mix")
        page.get_by_label("Add a method").select_option("bf:paid")
        type_in(page, "Prior loss ratio", "70%")
        type_in(page, "Weight of mack", "0.6", "failed")
        type_in(page, "Weight of bf:paid", "0.4")

        go_to(page, "Company")
        type_in(page, "Correlation", "0.5")
        page.get_by_label("Discount rate").fill("3%")  # not yet applied when the link is clicked
        workbook = download(page, "Workbook", tmp_path)
        settings, pack = (download(page, name, tmp_path) for name in ("review.toml", "Board pack"))
        columns = ["unpaid", "discounted", "risk_adjustment"]
        on_page = {column: shown(page, "now", column) for column in columns}
    expect(page.locator("#stopped")).to_be_visible()
    page.context.close()
    assert list(temporary.iterdir()) == []

    assert cli("review", settings, "--out", tmp_path / "out", "--jobs", 1).status == 0
    totals = pd.read_csv(tmp_path / "out" / "summary.csv").query("origin == 'total'")
    assert on_page == {column: [f"{x:,.0f}" for x in totals[column]] for column in columns}
    assert on_page["discounted"] != on_page["unpaid"]
    assert "One large claim" in pack.read_text("utf-8")
    assert on_page["discounted"][-1] in pack.read_text("utf-8")
    sheets = openpyxl.load_workbook(workbook, data_only=True)
    cells = [cell for sheet in sheets for row in sheet.values for cell in row]
    assert pytest.approx(totals["discounted"].iloc[-1]) in cells


def test_the_page_works_during_a_fit_and_withholds_old_numbers(browser, tmp_path):
    from bayesreserve.app.web.serving import serving

    with gated_workspace(tmp_path, by="line") as workspace, serving(workspace) as address:
        upload(workspace, {"book.csv": two_lines()})
        page = browser.new_page(viewport=LAPTOP)
        page.goto(f"{address}#page=segment&segment=WC")
        settled(page)
        before = shown(page, "now", "unpaid")
        workspace.gate.hold()
        page.get_by_label("Model", exact=True).select_option("cape-cod")
        expect(page.locator("#status")).to_contain_text("Fitting: 0 of 1 done")
        expect(page.get_by_role("progressbar")).to_be_visible()
        assert (shown(page, "now", "unpaid"), shown(page, "last", "unpaid")) == (["…"] * 2, before)
        go_to(page, "CA")
        type_in(page, "Tail", "1.1", "working")
        workspace.gate.open.set()
        settled(page)
        assert shown(page, "now", "change")[0].startswith("+")
        page.context.close()


def test_the_keyboard_is_enough(page):
    open_review(page)
    go_to(page, "WC")
    page.get_by_role("link", name="By origin").focus()
    for key in ("Tab", "ArrowDown", "ArrowDown", "ArrowRight", "Enter", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_role("dialog")).to_be_visible()  # it waits for a reason
    page.keyboard.type("Odd\n")
    expect(page.get_by_role("button", name="1990 at 36 months: 0.933, excluded")).to_be_focused()
    settled(page)
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("Odd")
    page.keyboard.press("Enter")
    expect(page.locator("[data-excluded-by]")).to_have_count(0)

    page.get_by_label("Basis", exact=True).focus()
    for key in ("ArrowDown", "ArrowDown", "ArrowUp", "Tab"):
        page.keyboard.press(key)
    page.keyboard.type("1.0")  # which the result of the last change must not disturb
    settled(page)
    page.keyboard.type("5\n")
    settled(page)
    assert (
        'basis = "paid"\ntail = 1.05'
        in page.request.get(page.url.partition("#")[0] + "download/review.toml").text()
    )
    for _ in range(2):
        page.get_by_role("button", name="Undo").press("Enter")
    expect(page.get_by_label("Basis", exact=True)).to_have_value("")


def test_a_reload_keeps_the_choices_the_place_and_the_error(page):
    open_review(page)
    go_to(page, "WC")
    page.get_by_role("link", name="Paid", exact=True).click()
    type_in(page, "Tail", "long", "failed")
    page.get_by_label("Reason", exact=True).fill("Half typed")
    page.reload()
    expect(page.get_by_label("Reason", exact=True)).to_have_value("Half typed")
    expect(page.get_by_label("Tail", exact=True)).to_have_value("long")
    expect(page.get_by_label("Tail", exact=True)).to_have_accessible_description(
        re.compile("Error: .* not 'long'")
    )
    expect(page.locator("#grid-paid")).to_be_visible()
    expect(page.get_by_role("link", name="Board pack")).to_be_disabled()
    assert shown(page, "now", "unpaid") == ["", ""]


def test_labels_stay_text_and_every_page_fits_a_laptop(page):
    label = '<img src=x onerror="document.title=1">'
    open_review(page, label)
    for name in ("Data", "Company", "Settings file", label):
        go_to(page, name)
        assert page.locator("img[onerror]").count() == 0
        wide = "e => e.some(part => part.scrollWidth > part.clientWidth)"
        assert not page.locator("html, main, aside, #triangle").evaluate_all(wide)
    expect(page.locator("#totals")).to_contain_text(label)
    expect(page.locator("#charts")).to_be_in_viewport(ratio=1)


def test_uploads_are_guarded(page, tmp_path):
    (private := tmp_path / "private.csv").write_bytes(two_lines())
    settings = SETTINGS.replace("book.csv", private.as_posix())
    choose_files(page, {"review.toml": settings.encode()}, "failed")
    expect(page.locator("#questions")).to_contain_text("is not among the files that you gave")
    with (huge := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)  # with nothing written, it takes no room
    page.set_input_files("#picker", huge)
    expect(page.locator("#refusal")).to_contain_text("huge.csv: too large")
    huge.unlink()


class BlankPage(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()

    def log_message(self, *line):
        pass


def test_other_pages_are_kept_out(browser, app):
    """The other site is a server of the test's own, on another loopback port."""
    connects = """address => new Promise(done => {
        const socket = new WebSocket(address.replace("http", "ws") + "websocket/");
        socket.onopen = () => done(true);
        socket.onerror = () => done(false);
    })"""
    page = browser.new_page()
    assert page.goto(f"http://{urlsplit(app.address).netloc}/").status == 403
    assert page.goto(app.address.replace("127.0.0.1", "localhost")).status == 403
    assert page.goto(app.address).status == 200
    assert page.evaluate(connects, app.address)
    with HTTPServer(("127.0.0.1", 0), BlankPage) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        assert not page.evaluate(connects, app.address)
        page.context.close()
        other.shutdown()
