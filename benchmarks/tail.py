"""The slowest commands on small real files, each as a multiple of a warm Weibull `fit`.

The files are those of Meeker, Escobar and Pascual's "Statistical Methods for Reliability Data", second
edition. They are not in the repository: LIFEBAYES_TEXTBOOK names their folder.
"""

import compileall
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import lifebayes as lb
from benchmarks.cases import timed

FOLDER = "LIFEBAYES_TEXTBOOK"
PLAIN = "fit Fan.csv --model weibull --of B10"
COMMANDS = (
    "fit Snubber.csv --model gamma --by Design --of B10",
    "fit HeatExchanger.csv --model gamma --of B10",
    "fit Fan.csv --model generalised-gamma --of B10",
    "fit LFP1370.csv --model weibull+never --of B0.5 --method quadrature",
    "fit carbon-fibre --model gamma --of B10 --method quadrature",
    "report NewTechnology.csv --model lognormal --formula 'life ~ arrhenius(DegreesC)' --at DegreesC=100",
    "compare Fan.csv",
    "fit ApplianceB.csv --model 'min(lognormal,lognormal)' --by 'Data Source' --of 'B10[Data Source=Field]'",
)
MOST = {"fit": 4, "report": 6, "compare": 6}  # the targets, in plain fits


def _seconds(command: str, folder: str) -> float:
    """The time of a whole process, from start to exit."""
    with tempfile.TemporaryDirectory() as scratch:
        call = [sys.executable, "-m", "lifebayes", *shlex.split(command), "--seed", "1"]
        call += ["--output", f"{scratch}/report.html"] if command.startswith("report") else []
        return timed(subprocess.run, call, cwd=folder, check=True, capture_output=True)[0]


def run() -> None:
    if not (folder := os.environ.get(FOLDER)):
        print(f"\nThe slow tail is skipped: set {FOLDER} to the folder of the textbook's files.")
        return
    files = {word for command in COMMANDS for word in command.split() if word.endswith(".csv")}
    if missing := sorted(name for name in files if not Path(folder, name).is_file()):
        sys.exit(f"{folder} lacks {', '.join(missing)}. Set {FOLDER} to the folder of the textbook's files.")
    compileall.compile_dir(Path(lb.__file__).parent, quiet=1)  # as installing a wheel does
    print("\n| command | time | a Weibull `fit` | multiple | target |\n|---|--:|--:|--:|---|", flush=True)
    _seconds(PLAIN, folder)
    for command in COMMANDS:
        if "quadrature" not in command:  # which compiles nothing
            _seconds(command, folder)
        before, took, after = (_seconds(timed_command, folder) for timed_command in (PLAIN, command, PLAIN))
        plain, most = statistics.mean([before, after]), MOST[command.split()[0]]
        verdict = "met" if took <= most * plain else "**missed**"
        print(
            f"| `{command}` | {took:.3g} s | {plain:.3g} s | {took / plain:.2g}× | {most}× {verdict} |",
            flush=True,
        )
