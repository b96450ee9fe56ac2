"""The losses. Each turns posterior expectations into a Bayes estimate and its posterior risk."""

from lifebayes.losses.formulas import ELF, GE, LINEX, PLF, QLF, SELF, WBLF, WLF, CustomLoss, Loss

__all__ = ["ELF", "GE", "LINEX", "PLF", "QLF", "SELF", "WBLF", "WLF", "CustomLoss", "Loss"]
