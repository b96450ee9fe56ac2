"""The groups of options that commands share. A command takes a group as one argument; see `flatten`."""

from __future__ import annotations

import dataclasses
import enum
import functools
import inspect
import os
import sys
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from lifebayes._files import check_writable, write_text
from lifebayes._machine.streams import require_standard_output, use_utf8_if_redirected
from lifebayes._spelling import split_outside_brackets
from lifebayes.data.reading.options import ReadOptions, flag
from lifebayes.errors import InputError
from lifebayes.report.tables import formats

if TYPE_CHECKING:
    import pandas as pd

    from lifebayes.data.lifetimes import Lifetimes
    from lifebayes.models.model import Model


def option(name: str, metavar: str, text: str) -> Any:
    return Option(name, metavar=metavar, help=text, show_default=False)


LossOption = Annotated[
    list[str] | None,
    option(
        "--loss",
        "LOSS",
        "SELF (default), QLF, WLF, PLF, WBLF, ELF, LINEX(c), GE(c), or all for those eight; ABS, "
        "QUANTILE(p), K, balanced(L,w). Repeatable.",
    ),
]
OfOption = Annotated[
    list[str] | None,
    option(
        "--of",
        "QUANTITY",
        "A parameter (default: each), reliability(t), hazard(t), quantile(p), B10, mttf, mrl(t), cv, "
        "entropy, or a formula in them; each may have conditions, as B10[temp=40]. Repeatable.",
    ),
]
MethodOption = Annotated[
    str,
    option(
        "--method",
        "METHOD",
        "nuts (default), exact, quadrature, lindley, lindley-diagonal, tierney-kadane, mle, mps or pymc.",
    ),
]
AtOption = Annotated[
    list[str] | None,
    option("--at", "CONDITIONS", "Give every quantity at these, as temp=40,lot=A. Repeatable."),
]
ByOption = Annotated[
    list[str] | None,
    option("--by", "COLUMN", "Each level has its own copy of every parameter that is not shared."),
]
FormulaOption = Annotated[
    list[str] | None,
    option("--formula", "FORMULA", "Such as 'scale ~ arrhenius(temp) + lot + (1|batch)'. Repeatable."),
]
StepsOption = Annotated[
    list[str] | None,
    option(
        "--steps",
        "AGES",
        "The stress changes at these ages, as 5,8. Repeat it with each step's stress, as temp=40,60,80.",
    ),
]
LevelOption = Annotated[float, option("--level", "P", "The probability of each interval (default 0.95).")]


def assignments(words: Sequence[str] | None, name: str, unnamed: str | None = None) -> dict[str, str]:
    """Read repeated NAME=VALUE options. A bare VALUE goes under `unnamed`, if that is allowed."""
    values: dict[str, str] = {}
    for word in words or ():
        *equals, value = split_outside_brackets(word, "=")
        key = "=".join(equals) if equals else unnamed or ""
        if not key:
            raise InputError(f"Cannot read {name} {word!r}. Write {name} NAME=VALUE.")
        if values.setdefault(key, value) != value:
            raise InputError(f"{name} is given twice {f'for {key}' if equals else 'with no name'}. Keep one.")
    return values


@dataclass(frozen=True)
class FamilyOptions:
    model: Annotated[
        str,
        option(
            "--model",
            "MODEL",
            "A name from `lifebayes list`, a mixture A+B, competing risks min(A,B), or FILE.py:FAMILY. "
            "For fit, check and sensitivity, also FILE.py:FUNCTION, which makes a PyMC model of the table.",
        ),
    ]
    fix: Annotated[
        list[str] | None, option("--fix", "NAME=VALUE", "Hold a parameter at a value. Repeatable.")
    ] = None
    prior: Annotated[
        list[str] | None,
        option(
            "--prior",
            "[NAME=]PRIOR",
            "Such as shape=gamma(2,1), B10=between(1000,50000) or rate=density(1/rate^2). "
            "With no name, for every positive parameter. Default: weak. Repeatable.",
        ),
    ] = None
    share: Annotated[
        list[str] | None,
        option("--share", "NAME", "A parameter common to the groups, or to the components. Repeatable."),
    ] = None

    def build(self) -> Model:
        from lifebayes.models.model import Model
        from lifebayes.models.specification import EVERY

        fixed: Any = assignments(self.fix, "--fix")
        priors = assignments(self.prior, "--prior", EVERY)
        return Model(self.model, fixed, priors, shared=self.share or (), **self._structure())

    def _structure(self) -> dict[str, Any]:
        return {}


@dataclass(frozen=True)
class ModelOptions(FamilyOptions):
    by: ByOption = None
    formula: FormulaOption = None
    steps: StepsOption = None

    def _structure(self) -> dict[str, Any]:
        return {"by": self.by, "formulas": self.formula, "steps": self.steps}


@dataclass(frozen=True)
class SamplerOptions:
    seed: Annotated[
        int | None, option("--seed", "N", "Makes NUTS repeatable. Default: a new one, printed.")
    ] = None
    draws: Annotated[int, option("--draws", "N", "Draws in each chain (default 1000).")] = 1000
    chains: Annotated[int, option("--chains", "N", "Number of chains (default 4).")] = 4

    @property
    def keywords(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


@dataclass(frozen=True)
class DataOptions:
    data: Annotated[
        str,
        Argument(
            metavar="DATA",
            help="A CSV, text or spreadsheet file, - for standard input, or a bundled data set.",
        ),
    ]
    reading: ReadOptions
    scheme: Annotated[
        str | None,
        option(
            "--scheme",
            "TEXT",
            "The data are the failure times of this censoring scheme, such as type-2(30,15), "
            "progressive(2,0*9) or upper-records.",
        ),
    ] = None

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """The file as it stands, for a PyMC model. It is read once, since it may be standard input."""
        from lifebayes.data.reading.frame import read_frame

        return read_frame(self.data, self.reading)

    def read(self, *models: Model) -> Lifetimes:
        """The data, with their columns taken as these models need them."""
        from lifebayes.data.reading import read
        from lifebayes.data.schemes.joint import JointTest
        from lifebayes.models.model import specify
        from lifebayes.models.schemes import apply_scheme, read_scheme

        scheme = None if self.scheme is None else read_scheme(self.scheme)
        options = dataclasses.asdict(self.reading)
        wanted = list(map(specify, models))
        keep = list(dict.fromkeys(column for model in wanted for column in model.structure.data_columns))
        labelled = [model.base for model in wanted if model.base.uses_labels]
        compete = any(base.has_failure_modes for base in labelled)
        keep += [scheme.column] if isinstance(scheme, JointTest) else []
        data = read(
            self.data, mixture=bool(labelled) and not compete, keep=keep, modes_compete=compete, **options
        )
        if scheme is None:
            return data
        if self.reading.where or self.reading.drop_missing:
            data.notes += ("The rows that were kept are taken as all the failures of the scheme's test.",)
        return apply_scheme(scheme, data, [model.structure for model in wanted])[0]


class Format(enum.StrEnum):
    table = "table"
    json = "json"
    csv = "csv"
    markdown = "markdown"
    latex = "latex"


_SUFFIXES = {".json": Format.json, ".csv": Format.csv, ".md": Format.markdown, ".tex": Format.latex}


@dataclass(frozen=True)
class OutputOptions:
    format: Annotated[
        Format | None,
        Option("--format", case_sensitive=False, help="Default: by the ending of --output, or table."),
    ] = None
    output: Annotated[
        Path | None, option("--output", "FILE", "Write the result here, not to standard output.")
    ] = None

    def emit(
        self,
        rows: pd.DataFrame,
        about: Mapping[str, Any],
        layout: Callable[[], Sequence[formats.Block]],
        flat: pd.DataFrame | None = None,
    ) -> None:
        """JSON is `rows` and `about`; CSV is `flat`, or else `rows`; the other formats set the `layout`."""
        chosen = self.format or _SUFFIXES.get(self.output.suffix.lower() if self.output else "", Format.table)
        if chosen == Format.json:
            text = formats.as_json(rows, about)
        elif chosen == Format.csv:
            text = formats.as_csv(rows if flat is None else flat)
            for note in about.get("notes", ()):
                print(formats.printable(f"Note: {note}"), file=sys.stderr)
        else:
            text = formats.render(layout(), chosen)
        if chosen != Format.table:
            use_utf8_if_redirected()
        if not self.output:
            print(text, end="")
            return
        try:
            write_text(self.output, text)
        except InputError:
            print(text, end="")  # the work is not lost with the file
            raise


def check_destination(output: Path, inputs: Sequence[Any]) -> None:
    """Refuse, before any work, an output that cannot be written or would replace an input."""
    if os.path.isdir(output) or not os.path.isdir(output.resolve().parent):
        raise InputError(
            f"Cannot write {output}: it is a folder, or its folder does not exist. Name another file."
        )
    for name in map(str, inputs) if os.path.isfile(output) else ():
        if any(os.path.isfile(path) and output.samefile(path) for path in (name, name.rpartition(":")[0])):
            raise InputError(f"{output} is an input, and would be overwritten. Name another output file.")
    check_writable(output)


def flatten(command: Callable[..., None]) -> Callable[..., None]:
    """The command with each dataclass argument spread into its fields, which Typer then makes options of."""

    @functools.wraps(command)
    def run(**given: Any) -> None:
        if given.get("output"):
            inputs = [value for name, value in given.items() if name not in ("output", "format")]
            check_destination(
                given["output"],
                [item for value in inputs for item in (value if isinstance(value, list) else [value])],
            )
        else:
            require_standard_output()
        _call(command, given)

    parameters = _parameters(command)
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    del run.__wrapped__
    return run


@functools.cache
def _arguments(function: Any) -> list[tuple[inspect.Parameter, Any]]:
    hints = typing.get_type_hints(function, include_extras=True)
    return [(parameter, hints[name]) for name, parameter in inspect.signature(function).parameters.items()]


def _parameters(function: Any) -> list[inspect.Parameter]:
    parameters = []
    for parameter, hint in _arguments(function):
        if dataclasses.is_dataclass(hint):
            parameters += _parameters(hint)
            continue
        if function is ReadOptions:
            text = ReadOptions.__dataclass_fields__[parameter.name].metadata["help"]
            hint = Annotated[hint, Option(flag(parameter.name), help=text, show_default=False)]
        parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY, annotation=hint))
    return parameters


def _call(function: Any, given: Mapping[str, Any]) -> Any:
    return function(
        **{
            p.name: _call(hint, given) if dataclasses.is_dataclass(hint) else given[p.name]
            for p, hint in _arguments(function)
        }
    )
