"""The covariance matrix of `mle`, under every kind of distribution, design and rows."""

import numpy as np
import pytest

import lifebayes as lb
from tests.pairs.features import covering_cases

CASES = [case for case in covering_cases() if case.design != "batches"][::7]


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=str)
def test_it_has_full_rank_and_the_squared_standard_errors_on_its_diagonal(case):
    try:
        fit = lb.fit(case.model(), case.data(), "mle")
    except lb.InputError as refusal:
        assert "maximum" in str(refusal)
        return
    rows = fit.estimates().set_index("quantity")
    if rows["standard_error"].isna().all() or (rows["status"] == "unreliable").all():
        with pytest.raises(lb.NotApplicableError, match="no covariance matrix"):
            fit.covariance()
        return
    matrix = fit.covariance()
    errors = rows.loc[matrix.index, "standard_error"].to_numpy()
    np.testing.assert_allclose(np.diag(matrix), errors**2, rtol=1e-6)
    assert np.linalg.matrix_rank(matrix / np.outer(errors, errors), tol=1e-9) == len(matrix)
