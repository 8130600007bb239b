"""An MkDocs hook that gives the site the repository's layout, so that one link works both there and on GitHub."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files

OUTSIDE_DOCS = (
    "README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    "LICENSE",
    "CITATION.cff",
    "launch/sweep.yaml",
    "tests/quick.txt",
)


@event_priority(100)
def on_files(files: Files, config: MkDocsConfig) -> Files:
    themes = [file for file in files if file.src_dir != config.docs_dir]
    pages = [f"docs/{file.src_uri}" for file in files if file not in themes and file.inclusion.is_included()]
    root = str(Path(config.docs_dir).parent)
    moved = [File(path, root, config.site_dir, config.use_directory_urls) for path in (*OUTSIDE_DOCS, *pages)]
    return Files([*themes, *moved])
