"""Draw the README's picture from the spreadsheet that the README shows. Run from the top of a clone."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import lifebayes as lb

PICTURE = "docs/images/bearings.png"

spreadsheet = re.findall(r"```csv\n(.*?)```", Path("README.md").read_text("utf-8"), re.S)[0]
posterior = lb.fit("weibull", lb.read(spreadsheet), "quadrature")
b10 = posterior.intervals("B10").query("kind == 'equal-tailed'").iloc[0]

figure, ax = plt.subplots(figsize=(7.5, 3.8), layout="constrained")
lb.plots.reliability(posterior, ax=ax, unit="hours")
reach = [[b10["median"] - b10["lower"]], [b10["upper"] - b10["median"]]]
ax.errorbar(b10["median"], 0.9, xerr=reach, fmt="o", color="#D55E00", capsize=4, zorder=5)
ax.annotate("B10 life", (b10["upper"], 0.9), (8, 0), textcoords="offset points", va="center", color="#D55E00")
figure.savefig(PICTURE, dpi=110)
Image.open(PICTURE).convert("RGB").quantize(128).save(PICTURE, optimize=True)
