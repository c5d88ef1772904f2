"""Makes the README the site's home page, and its table of pages the site's menu."""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
LINK = re.compile(r"(!?)\[([^\]]+)\]\(((?!https?:|#)[^)]+)\)")
CODE = re.compile(r"`[^`\n]+`")
ROW = re.compile(r"^\| ([^|]*?) ?\| ([^|]*\]\(docs/[^|]*)\|", re.MULTILINE)


def on_config(config):
    manual = (ROOT / "README.md").read_text("utf-8").partition("## The manual")[2]
    parts = {}
    for part, links in ROW.findall(manual):
        if part:  # a row that names no part belongs to the one above
            pages = parts[part] = []
        for _, text, to in LINK.findall(links):
            pages.append({text[0].upper() + text[1:]: to.removeprefix("docs/")})
    config.nav = [{"Home": "index.md"}, *({part: pages} for part, pages in parts.items())]


def on_files(files, config):
    readme = (ROOT / "README.md").read_text("utf-8")
    for is_image, _, to in LINK.findall(readme):
        if is_image:
            files.append(File.generated(config, to, abs_src_path=str(ROOT / to)))
    files.append(File.generated(config, "index.md", content=readme))


def on_page_markdown(markdown, page, **_):
    def relinked(link):
        is_image, text, to = link.groups()
        if to.startswith("../README.md"):
            return f"[{text}]({to.replace('../README.md', 'index.md')})"
        if page.is_homepage and to.startswith("docs/"):
            return f"[{text}]({to.removeprefix('docs/')})"
        in_site = is_image or not (page.is_homepage or to.startswith("../"))
        return link[0] if in_site else text  # the rest of the repository is not in the site

    # In a table GitHub needs `\|` for a bar within code, where the site would show the backslash.
    markdown = CODE.sub(lambda code: code[0].replace("\\|", "|"), markdown)
    return LINK.sub(relinked, markdown)
