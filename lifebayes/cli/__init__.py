"""The command: arguments in, one library call, output out.

Nothing here imports NumPy, pandas or PyMC before a command runs, so that `--help` is immediate.
"""

from __future__ import annotations

import gc
import logging
import sys
from collections.abc import Callable, Sequence

import typer

from lifebayes._machine.faults import explain, fault_behind
from lifebayes._machine.streams import guarded_streams, owning_descriptors
from lifebayes.cli import (
    check,
    compare,
    elicit,
    fit,
    listing,
    predict,
    report,
    reproduce,
    sensitivity,
    simulate,
)
from lifebayes.cli.help import GroupedCommand
from lifebayes.cli.options import flatten
from lifebayes.errors import InputError

COMMANDS: dict[str, Callable[..., None]] = {
    "fit": fit.fit,
    "check": check.check,
    "predict": predict.predict,
    "compare": compare.compare,
    "report": report.report,
    "sensitivity": sensitivity.sensitivity,
    "elicit": elicit.elicit,
    "simulate": simulate.simulate,
    "reproduce": reproduce.reproduce,
    "list": listing.list_names,
}

_HELP = """Bayesian estimation from lifetime data: no wrong number without a warning.

\b
Try:
  lifebayes fit carbon-fibre --model weibull --of B10 --of mttf
  lifebayes check carbon-fibre --model emed --fix beta=3 --prior jeffreys

Results go to standard output and notes to standard error. The exit status is 0 when done, 1 when a check
found a disagreement, and 2 when the input was refused or the machine failed."""


def _version(wanted: bool) -> None:
    if wanted:
        import lifebayes

        print(f"lifebayes {lifebayes.__version__}")
        raise typer.Exit


def _root(
    version: bool = typer.Option(
        False, "--version", callback=_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Holds the options that come before a command."""


def main() -> None:
    """The entry point of the process."""
    gc.set_threshold(100_000)  # importing PyMC and compiling make millions of objects, and few are garbage
    try:
        with owning_descriptors():
            run(sys.argv[1:])
    finally:
        gc.freeze()  # nor need they be searched for cycles on the way out


@guarded_streams()
def run(arguments: Sequence[str]) -> None:
    """Ends in SystemExit."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback(help=_HELP)(_root)
    for name in COMMANDS.keys() & set(arguments[:1]) or COMMANDS:  # only the one that is called
        app.command(name, cls=GroupedCommand)(flatten(COMMANDS[name]))
    logger, notes = logging.getLogger("lifebayes"), logging.StreamHandler(sys.stderr)
    logger.setLevel(logging.INFO)
    logger.addHandler(notes)
    logger.propagate = False
    try:
        if list(arguments) == ["list"]:  # parsing would import Typer's validators, a quarter of the time
            listing.list_names()
            sys.exit(0)
        app(arguments, prog_name="lifebayes")
    except InputError as refusal:
        print(f"lifebayes: {refusal}", file=sys.stderr)
        sys.exit(2)
    except Exception as error:
        if not (fault := fault_behind(error)):
            raise
        print(f"lifebayes: {explain(fault)}", file=sys.stderr)
        sys.exit(2)
    finally:
        logger.removeHandler(notes)
        logger.propagate = True
