"""Goodness of fit: whether a model, at its maximum likelihood, suits the data at all.

`distances` has the residuals and the statistics, `resampling` simulates data sets like the one observed,
`bootstrap` turns the two into p-values. `inspections` has the test for failures known only within intervals,
and `warning` says in words when a model clearly does not fit.
"""
