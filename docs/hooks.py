"""MkDocs hooks. They bring the examples and CONTRIBUTING.md, which lie outside `docs`, into the site."""

import ast
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent
MODELS = sorted((ROOT / "docs/models").glob("*.md"))
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))


def on_config(config):
    sections = {next(iter(entry)): entry for entry in config.nav if isinstance(entry, dict)}
    sections["Models"]["Models"] = [{page.stem: f"models/{page.name}"} for page in MODELS]
    sections["Examples"]["Examples"] = [f"examples/{example.stem}.md" for example in EXAMPLES]


def on_files(files, config):
    contributing = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "CONTRIBUTING.md", content=contributing))
    for example in EXAMPLES:
        code = example.read_text(encoding="utf-8")
        title, summary = example.stem.replace("_", " ").capitalize(), ast.get_docstring(ast.parse(code))
        body = code.split('"""', 2)[2].strip()
        page = f"# {title}\n\n{summary}\n\nThis is `examples/{example.name}`.\n\n```python\n{body}\n```\n"
        files.append(File.generated(config, f"examples/{example.stem}.md", content=page))
    return files


def on_page_markdown(markdown, **_):
    """A link to one of them goes one folder less far up than it does in the repository."""
    return re.sub(r"\]\(\.\./((?:\.\./)*(?:examples/\w+|CONTRIBUTING))\.(?:py|md)\)", r"](\1.md)", markdown)
