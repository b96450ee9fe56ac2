"""Simulate an accelerated life test, and draw the manual's picture from it.

Run from the top of a clone. It writes the bundled data set accelerated-simulated, and the picture.

The lives are Weibull with shape 2 and an activation energy of 0.7 eV, and the scale is 6,000 hours at 85 °C.
Twenty units are tested at each of three temperatures, for at most 5,000 hours.
"""

import numpy as np
import pandas as pd
from PIL import Image

import lifebayes as lb

DATA, PICTURE = "lifebayes/data/sets/accelerated-simulated.csv", "docs/images/accelerated.png"
END, USE = 5000, "temp=40"

temp = np.repeat([85, 105, 125], 20)
scale = 6000 * np.exp(0.7 * 11604.518 * (1 / (temp + 273.15) - 1 / (85 + 273.15)))
lives = np.ceil(scale * np.random.default_rng(1).weibull(2, len(temp))).astype(int)
table = pd.DataFrame(
    {"Hours": np.minimum(lives, END), "status": np.where(lives <= END, "failed", "censored"), "temp": temp}
)
table.sort_values(["temp", "Hours"]).to_csv(DATA, index=False, lineterminator="\n")

model = lb.Model("weibull", formulas="life ~ arrhenius(temp)")
posterior = lb.fit(model, lb.read(DATA, keep="temp"), seed=1)
ax = lb.plots.life_stress(posterior, "B10", at=USE)
ax.set(xlabel="temperature (°C)", title="A simulated accelerated test, carried to 40 °C")
ax.figure.savefig(PICTURE, dpi=110)
Image.open(PICTURE).convert("RGB").quantize(128).save(PICTURE, optimize=True)
