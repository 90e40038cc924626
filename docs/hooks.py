"""MkDocs hooks. They bring the examples and CONTRIBUTING.md, which lie outside `docs`, into the site."""

import ast
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent
MODELS = sorted((ROOT / "docs/models").glob("*.md"))
EXAMPLES = sorted((ROOT / "examples").rglob("*.py"))


def _page_of(example):
    return example.relative_to(ROOT).with_suffix(".md").as_posix()


def on_config(config):
    sections = {next(iter(entry)): entry for entry in config.nav if isinstance(entry, dict)}
    sections["Models"]["Models"] = [{page.stem: f"models/{page.name}"} for page in MODELS]
    sections["Examples"]["Examples"] = [_page_of(example) for example in EXAMPLES]


def on_files(files, config):
    contributing = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "CONTRIBUTING.md", content=contributing))
    for example in EXAMPLES:
        code = example.read_text(encoding="utf-8")
        title, summary = example.stem.replace("_", " ").capitalize(), ast.get_docstring(ast.parse(code))
        body = code.split('"""', 2)[2].strip()
        source = example.relative_to(ROOT).as_posix()
        page = f"# {title}\n\n{summary}\n\nThis is `{source}`.\n\n```python\n{body}\n```\n"
        files.append(File.generated(config, _page_of(example), content=page))
    return files


def on_page_markdown(markdown, **_):
    """A link to one of them goes one folder less far up than it does in the repository."""
    link = r"\]\(\.\./((?:\.\./)*(?:examples/[\w/]+|CONTRIBUTING))\.(?:py|md)\)"
    return re.sub(link, r"](\1.md)", markdown)
