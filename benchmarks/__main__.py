"""Run the named parts, or all, and print the results as Markdown."""

import importlib
import os
import platform
import sys

from lifebayes.inference.posterior import versions

PARTS = ("tables", "processes", "study", "large", "growth")

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"Unknown part {min(unknown)}. Choose from: {', '.join(PARTS)}.")
    packages = ", ".join(f"{name} {version}" for name, version in versions().items())
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}; {packages}\n")
    print(
        "| work | lifebayes | baseline | faster by | target | remark |\n|---|--:|--:|--:|---|---|", flush=True
    )
    for part in sys.argv[1:] or PARTS:
        importlib.import_module(f"benchmarks.{part}").run()
