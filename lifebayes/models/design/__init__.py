"""How a distribution's arguments hang on the columns of the data: groups, formulas, batches and steps.

An *argument* belongs to the distribution, as `scale` does. A *parameter* has a prior. A *predictor* makes an
argument's coordinate from parameters and a row's columns, as a weighted sum. Rows with equal columns form a
*cell*. A plain model has one cell and no predictor: each argument is its own parameter. A *batch* is a
level of a column whose effects are random, as in `(1|lot)`.
"""
