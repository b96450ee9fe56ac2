"""The gallery: the formula, density and hazard of each built-in family, computed from its declaration."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import lifebayes as lb
from lifebayes.models.distributions.families.builtin import FAMILIES
from scripts.manual.formulas import CURVES, latex, parse

INTRODUCTION = """# Gallery of families

Each built-in family is shown with its definition, its density f and its hazard h, for a few values of its
parameters. S is the probability of lasting beyond the age t, F = 1 − S, and Φ is the standard normal
distribution function. The hazard h = f/S is the failure rate among the units that have reached age t: a
rising hazard means wear, and a falling one means early failures.

Give a family's name to `--model` or `lb.Model`. Greek letters are spelt out there, as in `--fix beta=3`.
[Models](docs/models.md) says how to combine families and declare your own.
"""

# Formulas for the families that describe themselves in words.
FORMULAS = {
    "lognormal": "F = Φ((ln(t) - mu)/sigma)",
    "normal": "F = Φ((t - mu)/sigma)",
    "birnbaum-saunders": "F = Φ((√(t/scale) - √(scale/t))/shape)",
    "generalised-gamma": "f = shape/(t Γ(k)) (t/scale)^(k shape) exp(-(t/scale)^shape)",
    "power-lindley": "S = (1 + theta t^alpha/(1 + theta)) exp(-theta t^alpha)",
}
STYLES = [("#0072b2", "-"), ("#d55e00", "--"), ("#009e73", "-."), ("#333333", ":")]


def settings(family: lb.Family) -> list[dict[str, float]]:
    """Four sets of values. A parameter that only stretches time stays at 1, unless there is no other."""
    varied = [name for name in family.parameters if name not in ("scale", "rate", "mu")]
    varied = varied or list(family.parameters)
    rows = [(0.5,), (1,), (2,), (4,)] if len(varied) == 1 else [(0.5, 0.5), (0.25, 3), (2, 1), (3, 3)]
    found = []
    for row in rows:
        values = dict.fromkeys(family.parameters, 1.0)
        values |= {name: row[place % len(row)] for place, name in enumerate(varied)}
        for name, support in family.parameters.items():
            if np.isfinite(support.high):
                values[name] = support.low + (support.high - support.low) * values[name] / 5
        found.append(values)
    return found


def draw(family: lb.Family) -> Figure:
    end = family.support[1]
    ages = np.linspace(0, 4 if isinstance(end, str) else min(end, 4), 402)[1:-1]
    figure = Figure(figsize=(8, 3), layout="constrained")
    model, chosen = lb.Model(family), settings(family)
    for axes, curve in zip(figure.subplots(1, 2), ("density", "hazard"), strict=True):
        heights = np.array([getattr(model.at(**values), curve)(ages) for values in chosen])
        for height, values, (colour, dashes) in zip(heights, chosen, STYLES, strict=True):
            label = ", ".join(f"{name} = {value:g}" for name, value in values.items())
            axes.plot(ages, height, dashes, color=colour, label=label)
        # Some curves go to infinity, so the axis is cut: above any hump, but within sight of the others.
        rises = np.diff(heights) > 0
        humps = heights[:, 1:-1][rises[:, :-1] & ~rises[:, 1:]]
        top = max(humps.max(initial=0), min(np.nanmax(heights[:, 8:]), 4 * np.nanmedian(heights) + 1, 8))
        axes.set(xlabel="age t", ylabel=curve, xlim=(0, ages[-1] + ages[0]), ylim=(0, 1.08 * top))
        axes.locator_params(axis="x", nbins=5)  # or the last label can grow after the layout is made
        axes.spines[["top", "right"]].set_visible(False)
    columns = 4 if len(family.parameters) == 1 else 2
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=columns, frameon=False)
    return figure


def entry(name: str, family: lb.Family) -> str:
    """A family's section. A description that is not a formula is shown as it is."""
    lines = [f"## {name}"]
    if formula := parse(FORMULAS.get(name, family.description)):
        lines.append(f"$$\n{CURVES[formula[0]]} = {latex(formula[1])}\n$$")
    if not parse(family.description):
        remark = f"That is, {family.description}." if formula else family.description
    elif aside := family.description.partition(", ")[2]:
        remark = f"This is {aside}." if aside.startswith("the ") else f"This holds {aside}."
    else:
        remark = ""
    names = ", ".join(f"`{parameter}`" for parameter in family.parameters)
    lines.append(f"{remark} Parameters: {names}.".strip())
    lines.append(f"![The density and hazard of the {name} family](families/{name}.png)")
    return "\n\n".join(lines)


def write_gallery(source: Path) -> None:
    (source / "families").mkdir()
    for name, family in FAMILIES.items():
        draw(family).savefig(source / "families" / f"{name}.png", dpi=130)
    entries = [entry(name, FAMILIES[name]) for name in sorted(FAMILIES)]
    (source / "gallery.md").write_text("\n\n".join([INTRODUCTION, *entries]) + "\n", "utf-8")
