"""Gather the site's pages in one folder, laid out as in the repository so that their links hold."""

import inspect
import shutil
from pathlib import Path

import lifebayes as lb
from scripts.manual.gallery import write_gallery
from scripts.manual.internal import internal_members

ROOT = Path(__file__).parents[2]

# The navigation, as patterns of pages. A pattern may match nothing. Pages that none matches go last.
SECTIONS = {
    "Start here": "docs/which-model",
    "Tutorials": "notebooks/*",
    "Data": "docs/data docs/censoring",
    "Models": "docs/models gallery docs/groups docs/failure-modes docs/thresholds docs/priors docs/losses",
    "The zoo": "docs/own-pymc-model docs/zoo docs/zoo/*",
    "Estimates": "docs/methods docs/classical docs/statuses",
    "Answers": "docs/decisions docs/prediction docs/comparison docs/plots docs/report",
    "Studies": "docs/elicitation docs/sensitivity docs/studies",
    "Papers": "docs/claims docs/printed-studies docs/papers/*",
    "Reference": "docs/command docs/api reference docs/limits docs/upgrading "
    "docs/performance docs/architecture",
}


def gather(source: Path) -> None:
    """Copy the written pages to `source`, and add the generated ones. The README is the front page."""
    for name in ("docs", "notebooks"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns(".*"))
    write_gallery(source)
    (source / "reference.rst").write_text(reference(), "utf-8")
    trees = [
        "\n".join(["```{toctree}", ":hidden:", f":caption: {title}", *pages, "```"])
        for title, pages in navigation(source).items()
    ]
    front = (ROOT / "README.md").read_text("utf-8")
    (source / "index.md").write_text("\n\n".join([front, *trees]), "utf-8")


def navigation(source: Path) -> dict[str, list[str]]:
    """Each section's pages, so that every page in `source` is listed once."""
    files = [path for path in source.rglob("*") if path.suffix in (".md", ".rst", ".ipynb")]
    # A notebook's name begins with its number, and 10 comes after 9.
    files.sort(key=lambda path: (int(n) if (n := path.stem.split("-")[0]).isdigit() else 0, path))
    left = [path.relative_to(source).with_suffix("") for path in files]
    sections: dict[str, list[str]] = {}
    for title, patterns in (SECTIONS | {"More": "*"}).items():
        for pattern in patterns.split():
            for page in [page for page in left if page.match(pattern)]:
                sections.setdefault(title, []).append(page.as_posix())
                left.remove(page)
    return sections


def reference() -> str:
    """A page on which Sphinx sets the docstring of every public name."""
    lines = ["API reference", "=============", ""]
    lines += ["Each name here is reached after ``import lifebayes``. :doc:`docs/api` is the overview.", ""]
    modules = sorted(name for name in lb.__all__ if inspect.ismodule(getattr(lb, name)))
    for name in ["", *modules]:
        holder = getattr(lb, name) if name else lb
        title = f"lifebayes.{name}" if name else "Classes and functions"
        lines += [title, "-" * len(title), "", ".. currentmodule:: lifebayes", ""]
        if name:
            lines += [inspect.getdoc(holder) or "", ""]
        for member in sorted(holder.__all__):
            value, path = getattr(holder, member), f"{name}.{member}".lstrip(".")
            if inspect.isclass(value):
                options = ["   :members:"] if name else ["   :members:", "   :undoc-members:"]
                if hidden := internal_members(value):
                    options.append(f"   :exclude-members: {', '.join(hidden)}")
                lines += [f".. autoclass:: lifebayes::{path}", *options, ""]
            elif inspect.isfunction(value):
                lines += [f".. autofunction:: lifebayes::{path}", ""]
    return "\n".join(lines)
