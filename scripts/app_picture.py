"""Draw docs/img/app.png: the app on the example, after one cell is excluded."""

import shutil
import warnings
from pathlib import Path

from playwright.sync_api import sync_playwright

from bayesreserve.app.web.serving import serving
from bayesreserve.app.workspace import Workspace
from bayesreserve.errors import ReserveWarning

PICTURE = Path(__file__).parents[1] / "docs" / "img" / "app.png"


def main() -> None:
    warnings.simplefilter("ignore", ReserveWarning)
    with Workspace() as workspace, serving(workspace) as address, sync_playwright() as driver:
        workspace.act("open_example")
        workspace.runner.wait()
        workspace.act("exclude", segment="WC", cell="1990:3", reason="A large recovery")
        workspace.runner.wait()
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(f"{address}#page=segment&segment=WC")
        page.wait_for_function("() => document.querySelector('#fan img')?.naturalWidth")
        page.screenshot(path=PICTURE)


if __name__ == "__main__":
    main()
