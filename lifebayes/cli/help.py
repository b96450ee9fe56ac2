"""A command's `--help`, with its options under headings."""

from __future__ import annotations

import dataclasses
from typing import Any

from typer.core import TyperCommand

from lifebayes.data.reading.options import ReadOptions, flag

_FEW = 10  # options, which need no headings
_READING = [flag(field.name) for field in dataclasses.fields(ReadOptions)]
_USUAL_DATA = ("--time", "--status", "--count", "--component", "--where", "--sheet")
# An option that is not listed says what is to be answered, or how.
_HEADINGS = {
    "Data": ("--scheme", *_USUAL_DATA),
    "Model": ("--model", "--fix", "--prior", "--share", "--by", "--formula", "--steps"),
    "Answer": (),
    "Output": ("--format", "--output", "--out", "--title", "--unit", "--plot", "--wide", "--help"),
    "Data, if the file is not read as you meant": [name for name in _READING if name not in _USUAL_DATA],
}


class GroupedCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters = self.get_params(ctx)
        if len(parameters) <= _FEW:
            super().format_options(ctx, formatter)
            return
        sections: dict[str, list[tuple[str, str]]] = {heading: [] for heading in _HEADINGS}
        for parameter in parameters:
            if record := parameter.get_help_record(ctx):
                listed = (heading for heading, flags in _HEADINGS.items() if {*parameter.opts} & {*flags})
                is_argument = parameter.param_type_name == "argument"
                sections["Data" if is_argument else next(listed, "Answer")].append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
