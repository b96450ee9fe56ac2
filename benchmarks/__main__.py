"""Run the named parts, or all, and print the results as Markdown."""

import importlib
import os
import platform
import sys
import tempfile

PARTS = (
    "tables",
    "regressions",
    "rival",
    "processes",
    "study",
    "bayes_study",
    "bootstrap",
    "large",
    "tail",
    "growth",
)


def main(parts: list[str]) -> None:
    from lifebayes.inference.solution import versions

    packages = ", ".join(f"{name} {version}" for name, version in versions().items())
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}; {packages}\n")
    print(
        "| work | lifebayes | baseline | faster by | target | remark |\n|---|--:|--:|--:|---|---|", flush=True
    )
    for part in sorted(parts or PARTS, key=PARTS.index):  # the last two have tables of their own
        importlib.import_module(f"benchmarks.{part}").run()


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"Unknown part {min(unknown)}. Choose from: {', '.join(PARTS)}.")
    # A model written by hand is compiled with its data, so an earlier run's cache would hold the "new" ones.
    with tempfile.TemporaryDirectory() as cache:
        os.environ.update(
            PYTENSOR_FLAGS=f"base_compiledir={cache}", NUMBA_CACHE_DIR=cache, LIFEBAYES_CACHE=cache
        )
        main(sys.argv[1:])
