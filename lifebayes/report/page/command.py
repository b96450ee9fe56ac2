"""The command line that makes a report again."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from typing import Any

from lifebayes.data.reading.options import flag


def spell_command(data: str, options: Mapping[str, Any]) -> str:
    """The line for a POSIX shell. A list repeats its flag, True is a bare flag, None or False no flag."""
    words = []
    for name, given in options.items():
        for value in given if isinstance(given, list | tuple) else [given]:
            if value is True:
                words.append(flag(name))
            elif value is not None and value is not False:
                words += [f"{flag(name)}={value}"] if str(value).startswith("-") else [flag(name), str(value)]
    source = f"./{data}" if data.startswith("-") and data != "-" else data
    return shlex.join(["lifebayes", "report", source, *words])
