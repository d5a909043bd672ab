"""MkDocs hooks that make a site of the manual, while its pages stay plain files.

The README, the pages beside it and the notebooks lie outside docs/, so they are added here, and
links to and from them are redirected. The navigation is the table under the README's "Manual".
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from nbconvert import MarkdownExporter

ROOT = Path(__file__).resolve().parents[1]
LINK = re.compile(r"\[([^]]+)\]\(([^)]+)\)")
LOCAL_TARGET = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+")


def site_path(path: str) -> str:
    """Where a file of the repository stands on the site."""
    return (
        "index.md" if path == "README.md" else path.removeprefix("docs/").replace(".ipynb", ".md")
    )


def on_config(config: MkDocsConfig) -> None:
    manual = (ROOT / "README.md").read_text(encoding="utf-8").partition("\n## Manual\n")[2]
    config.nav = [{"Home": "index.md"}]
    for topic, pages in re.findall(r"^\| (.+?) \| (\[.+) \|$", manual, re.MULTILINE):
        links = [
            {name[0].upper() + name[1:]: site_path(path)} for name, path in LINK.findall(pages)
        ]
        config.nav.append({topic: links})


def on_files(files: Files, config: MkDocsConfig) -> None:
    def add(path: str, content: str | bytes) -> None:
        files.append(File.generated(config, site_path(path), content=content))

    for page in ROOT.glob("*.md"):
        add(page.name, page.read_text(encoding="utf-8"))
    for notebook in ROOT.glob("notebooks/*.ipynb"):
        text, resources = MarkdownExporter().from_filename(
            str(notebook), resources={"unique_key": notebook.stem}
        )
        # Without pandas' own styling, its tables take the site's.
        add(f"notebooks/{notebook.name}", text.replace(' border="1" class="dataframe"', ""))
        for name, image in resources["outputs"].items():
            add(f"notebooks/{name}", image)


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    folder = posixpath.dirname(page.file.src_uri)
    source = folder if page.file.generated_by else f"docs/{folder}"

    def redirected(target: re.Match[str]) -> str:
        path = posixpath.normpath(posixpath.join(source, target[0]))
        return posixpath.relpath(site_path(path), folder or ".")

    # Odd pieces are blocks of code, which may look like links.
    pieces = re.split(r"(^```.*?^```)", markdown, flags=re.MULTILINE | re.DOTALL)
    pieces[::2] = [LOCAL_TARGET.sub(redirected, prose) for prose in pieces[::2]]
    return "".join(pieces)
