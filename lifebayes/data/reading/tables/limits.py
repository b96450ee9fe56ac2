"""The sizes past which a source is refused."""

from __future__ import annotations

from lifebayes.errors import InputError

LIMITS = {
    "bytes": 512 * 2**20,
    "rows": 10_000_000,
    "columns": 16_384,
    "cells": 60_000_000,
    "repeated cells": 2_000_000,  # those of an ods file, empty or not, that it does not write out
}


def check_size(what: str, **sizes: int) -> None:
    for unit, size in sizes.items():
        if size > LIMITS[unit]:
            raise InputError(
                f"{what} has more than the limit of {LIMITS[unit]:,} {unit}. Delete what is not needed, "
                "or merge identical rows and give their number in a count column."
            )
