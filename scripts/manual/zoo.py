"""Copy each file of the zoo into its page. After changing one, run `python -m scripts.manual.zoo`.

The copy is committed, so that the page is whole as plain Markdown too. A test fails if it is out of date.
"""

from pathlib import Path

ROOT = Path(__file__).parents[2]
HEADING = "## The model\n"


def pages() -> dict[Path, str]:
    """Each page's path, and its text with the source as it is now under its last heading."""
    texts = {}
    for source in sorted((ROOT / "lifebayes" / "zoo").glob("[!_]*.py")):
        page = ROOT / "docs" / "zoo" / f"{source.stem.replace('_', '-')}.md"
        written = page.read_text("utf-8").partition(HEADING)[0].rstrip()
        listing = (
            f"This is `lifebayes/zoo/{source.name}`, whole.\n\n```python\n{source.read_text('utf-8')}```\n"
        )
        texts[page] = f"{written}\n\n{HEADING}\n{listing}"
    return texts


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, "utf-8")
