"""Judge a formula against the columns of the data: what cannot be estimated, and what was hardly meant."""

from __future__ import annotations

import itertools
import shlex

from lifebayes.data.lifetimes import Lifetimes, Reading
from lifebayes.errors import InputError
from lifebayes.models.design.conditions import Levels, find_name, spell_conditions
from lifebayes.models.design.formula import Formula
from lifebayes.models.design.predictors import Strata
from lifebayes.models.design.structure import Structure
from lifebayes.models.design.temperatures import temperature_doubts


def refuse_empty_combination(formula: Formula, strata: Strata) -> None:
    """Refuse an interaction of factors if some combination of their levels has no unit."""
    for term in formula.terms:
        columns = list(dict.fromkeys(f.columns[0] for f in term if f.has_levels(strata.table)))
        if len(columns) < 2:
            continue
        factors = [Levels(column, strata.table[column]) for column in columns]
        codes = [levels.codes(strata.table[levels.column]).tolist() for levels in factors]
        tested = set(zip(*codes, strict=True))
        for combination in itertools.product(*(range(len(levels.names)) for levels in factors)):
            if combination not in tested:
                cell = {f.column: f.names[n] for f, n in zip(factors, combination, strict=True)}
                raise InputError(
                    f"No unit has {spell_conditions(cell)}, so {':'.join(f.name for f in term)} cannot be "
                    "estimated. Drop the interaction, or fit the combinations that were tested with "
                    f"{' '.join(f'--by {shlex.quote(column)}' for column in columns)} and --share."
                )


def review(structure: Structure, formula: Formula, strata: Strata, data: Lifetimes) -> list[str]:
    """Refuse a formula that cannot be meant as it would be read on these columns; note one that may not."""
    titles = {
        column: column if column in structure.of_steps else find_name("column", column, data.columns)
        for column in formula.columns
    }
    for column, name in titles.items():
        if unit := data.source.readings.get(name, Reading()).unit:
            titles[column] = f"{name} ({unit})"
    doubts = [
        doubt
        for doubt in formula.doubts
        if not any(f.columns[0] in titles and f.has_levels(strata.table) for f in doubt.factors)
    ]
    for factor in dict.fromkeys(factor for term in formula.terms for factor in term):
        doubts += temperature_doubts(factor, strata.table, titles)
    for doubt in doubts:
        if doubt.refuses and not formula.saved:
            raise InputError(doubt.message)
    return list(dict.fromkeys(doubt.message for doubt in doubts))
