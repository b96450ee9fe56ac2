"""Notes on the data's columns that matter and that the model ignores, each with the option to add."""

from __future__ import annotations

import shlex

from lifebayes.models.design.conditions import quoted
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.labels import takes_labels


def unused_columns(joint: JointModel) -> list[str]:
    """The notes: on failure modes that are fitted as a mixture, or on columns with which the lives differ."""
    data, model = joint.data, joint.model
    modes, labelled = data.source.mode_column, data.component.any()
    has_labelled_kinds = labelled and model.base.is_mixture and model.base.uses_labels
    if modes and has_labelled_kinds:
        competing = f"min({','.join(family.name for family in model.base.families if family.can_fail)})"
        return [
            f"Do the failure modes in {modes!r} compete? This mixture says that each unit can fail in only "
            f"one way. If every unit is open to all of them, use --model {shlex.quote(competing)}."
        ]
    ignores_labels = labelled and not takes_labels(model.base, data)
    if not (data.columns or ignores_labels):
        return []

    from lifebayes.data.pooling import components_differ, splitting_columns

    notes, used = [], {column.casefold() for column in model.structure.data_columns}
    strata = joint.cell
    if has_labelled_kinds:
        strata = strata * (model.components + 1) + data.component
    for name, is_few in splitting_columns(data, used, strata).items():
        by, formula = f"--by {shlex.quote(name)}", f"--formula {shlex.quote(f'life ~ {quoted(name)}')}"
        options = [by] if is_few and not model.structure.by else []
        if data.columns[name].dtype != object or not options:
            options.append(f"{quoted(name)} to the formula" if model.structure.formulas else formula)
        notes.append(
            f"The lives differ with {name!r} (log-rank test), but the model does not use it. The estimates "
            f"describe this mix of units, and no one group of them. Add {', or '.join(options)}."
        )
    if ignores_labels and components_differ(data, strata):
        parts = [model.base.families[0].name] * int(data.component.max())
        notes.append(
            f"The lives differ with {data.source.component_column or 'the component'} (log-rank test), but "
            "one family is fitted to them all. For kinds of unit use --model "
            f"{shlex.quote('+'.join(parts))}, and for failure modes that compete --model "
            f"{shlex.quote('min(' + ','.join(parts) + ')')}."
        )
    return notes
