"""R-hat, effective sample sizes and Pareto k of MCMC draws, shaped (chain, draw).

The definitions are those of Vehtari et al. (2021) and (2024), and the tests hold the values to ArviZ's.
A table needs dozens of them, which through ArviZ's functions take longer than the sampling does.
"""

from __future__ import annotations

import functools
import math

import numpy as np

_FEW_LAGS = 16  # they are summed directly, and are usually enough


def effective_size(draws: np.ndarray) -> float:
    """The effective sample size for the mean, by Geyer's initial monotone sequence on the split chains."""
    return _effective_size(_split(draws))


def rank_diagnostics(draws: np.ndarray) -> tuple[float, float]:
    """R-hat, the larger of the bulk's and the tails', and the bulk's effective size, all from ranks."""
    halves = _split(draws)
    bulk = _normal_scores(halves)
    if len(draws) == 1:  # one chain is judged by its halves, as if they were two
        return rank_diagnostics(halves)[0], _effective_size(bulk)
    tails = _normal_scores(np.abs(halves - np.median(halves)))
    return max(_r_hat(bulk), _r_hat(tails)), _effective_size(bulk)


def standard_error(series: np.ndarray) -> float:
    """The Monte Carlo error of the mean."""
    span = series.max() - series.min()
    if not 0 < span < np.inf:
        return span
    scaled = (series - series.flat[0]) / span  # so that no square overflows or underflows
    return float(span * scaled.std(ddof=1) / math.sqrt(effective_size(scaled)))


def pareto_k(series: np.ndarray) -> float:
    """The shape of a generalised Pareto distribution fitted to the largest values (Zhang and Stephens, 2009).

    It is 0 if they are all equal, and infinite if they are nothing like that distribution.
    """
    n = int(3 * math.sqrt(series.size) if series.size > 225 else series.size / 5)
    largest = np.sort(np.partition(series, -n - 1, axis=None)[-n - 1 :])
    if n < 5 or largest[-1] == largest[1]:
        return 0.0
    excess = (largest[1:] - largest[0]) / (largest[-1] - largest[0])
    if not (quartile := excess[int(n / 4 - 0.5)]) > excess[0]:
        return math.inf
    trials = 30 + int(math.sqrt(n))
    b = 1 + (1 - np.sqrt(trials / (np.arange(trials) + 0.5))) / (3 * quartile)
    k = np.log1p(-b[:, None] * excess).sum(1) / n
    profile = n * (np.log(-b / k) - k - 1)
    weight = np.exp(profile - profile.max())
    shape = (np.log1p(-(b @ weight) / weight.sum() * excess).sum() + 10 * 0.5) / (n + 10)  # with their prior
    return math.inf if math.isnan(shape) else float(shape)


def _split(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]], dtype=float)


def _effective_size(chains: np.ndarray) -> float:
    count, length = chains.shape
    means = chains.sum(1) / length
    centred, apart = chains - means[:, None], means - means.sum() / count
    for lags in (min(_FEW_LAGS, length - 1), length - 1):
        covariance = _lagged_products(centred, lags // 2 * 2) / chains.size
        if not (variance := covariance[0] + apart @ apart / (count - 1)) > 0:
            return chains.size if variance == 0 else math.nan
        rho = 1 - (covariance[0] * length / (length - 1) - covariance) / variance
        rho[0] = 1
        pairs = rho[::2] + rho[1::2]
        if (ended := pairs <= 0).any():
            break
    ended[-1] = True
    end = int(ended.argmax())
    last = rho[2 * end] if pairs[end] >= 0 else max(rho[2 * end], 0)
    time = 2 * np.minimum.accumulate(pairs[:end]).sum() - 1 + last
    return chains.size / max(float(time), 1 / math.log10(chains.size))


def _lagged_products(chains: np.ndarray, lags: int) -> np.ndarray:
    """Σ x[t] x[t + lag] within the chains, for each lag from 0."""
    count, length = chains.shape
    if lags > _FEW_LAGS:
        spectra = np.fft.rfft(chains, 2 * length).T
        return np.fft.irfft(np.vecdot(spectra, spectra).real)[:lags]
    spaced = np.zeros((count, length + lags))
    spaced[:, :length] = chains
    return np.correlate(spaced.ravel(), spaced.ravel()[: 1 - lags])


@np.errstate(all="ignore")
def _r_hat(chains: np.ndarray) -> float:
    ratio = chains.mean(1).var(ddof=1) / chains.var(1, ddof=1).mean()
    return math.sqrt(ratio + 1 - 1 / chains.shape[1])


def _normal_scores(chains: np.ndarray) -> np.ndarray:
    """Each draw's rank, as a quantile of the standard normal. Equal draws share their mean rank."""
    order = chains.argsort(axis=None)
    ordered, scores = chains.take(order), np.empty(chains.size)
    edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    scores[order] = _scores_of_ranks(chains.size)[edges[:-1] + edges[1:] - 1].repeat(np.diff(edges))
    return scores.reshape(chains.shape)


@functools.lru_cache(maxsize=2)
def _scores_of_ranks(size: int) -> np.ndarray:
    """Blom's normal scores, for the ranks 1, 1.5, 2 and so on."""
    from scipy.special import ndtri

    return ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))
