"""Each element's field in one direction, from the readings of probe beams there."""

from dataclasses import dataclass, replace

import numpy as np

from hwcast.model.errors import InputError
from hwcast.model.support.types import ComplexArray, FloatArray
from hwcast.sounding.calibration.least_squares import Fit
from hwcast.sounding.calibration.search import candidates

SEARCHES = 4
FITS_PER_SEARCH = 4
SAME_FIELDS = 0.02
"""Two solutions whose `mismatch` is below this count as one."""
RIVAL_DEVIATIONS = 3.0
MOST_OUTLIERS = 0.05
MOST_UNEXPLAINED = 0.5
"""The residuals may have at most this share of the readings' own standard deviation."""
MOST_DOUBT = 0.15
"""The fields' variance may be at most this share of their power."""


@dataclass(frozen=True, eq=False)
class Fields:
    """The elements' fields in one direction, on the readings' scale and up to a common phase.

    Attributes
    ----------
    log_variances
        (2, elements): the variances of the log amplitude and of the phase, in radians.
    freedom
        How many spare numbers those variances rest on. With none they are NaN.
    residual_db
        The RMS error of a reading against the fit, in dB at the readings' RMS level.
    is_conjugated
        Complex readings turned against the phase codes, and were conjugated.
    """

    values: ComplexArray
    log_variances: FloatArray
    freedom: int
    residual_db: float
    heard: int
    outliers: int
    is_conjugated: bool

    @property
    def doubt(self) -> float:
        """The fields' variance as a share of their power."""
        return float(np.average(self.log_variances.sum(axis=0), weights=np.abs(self.values) ** 2))


def least_probes(elements: int, is_complex: bool) -> int:
    """Return how many different beams must be heard."""
    return elements if is_complex else max(3 * elements, 2 * elements + 8)


def check_count(probes: int, elements: int, is_complex: bool) -> None:
    """Refuse too few probes for the kind of reading."""
    if probes < least_probes(elements, is_complex):
        raise InputError(
            f"calibrating {elements} elements takes at least {least_probes(elements, False)} "
            f"different probes with power readings ({max(4 * elements, 32)} are better), or "
            f"{elements} with complex ones, and there are {probes}"
        )


def mismatch(first: ComplexArray, second: ComplexArray) -> float:
    """Return the share of power lost by steering with one set of fields in place of the other."""
    powers = np.vdot(first, first).real * np.vdot(second, second).real
    return float(1 - abs(np.vdot(first, second)) ** 2 / powers)


def fit_direction(
    beams: ComplexArray, readings: ComplexArray | FloatArray, guess: ComplexArray
) -> Fields:
    """Fit readings in dB or as complex fields, with NaN for not heard. Nothing here is random.

    `guess` is one of the search's starts, and has no pull on the result.
    """
    heard, is_complex = np.isfinite(readings), bool(np.iscomplexobj(readings))
    beams, readings = beams[heard], readings[heard]
    try:
        check_count(len(np.unique(beams.round(9), axis=0)), beams.shape[1], is_complex)
    except InputError as error:
        raise InputError(f"{error} that were heard") from None
    if np.linalg.matrix_rank(beams) < beams.shape[1]:
        raise _unfit_probes("do not tell every element from the others")
    values = readings if is_complex else 10 ** (readings / 20)
    # The median, unlike the mean, is not moved by a wild reading.
    unit = 1.2 * float(np.median(np.abs(values))) or float(np.abs(values).max())
    if np.std(values) <= 0.01 * unit:
        raise InputError(
            "the readings do not change with the beam; check that beams reach the array, and "
            "that the reader is neither saturated nor at its floor"
        )
    values = values / unit
    start = Fit(beams, values, (np.abs(values) ** 2 + 1) / 2, guess)
    fit, *rivals = _complex_fits(start) if is_complex else _power_fits(start)
    is_conjugated = is_complex and not np.array_equal(fit.values, values)
    is_ambiguous = any(_fits_as_well(rival, fit) for rival in rivals)
    fit = _cleaned(fit) if fit.freedom else fit

    noise = np.sqrt(fit.scale * fit.variances.mean())
    if noise * np.sqrt(1 + is_complex) > MOST_UNEXPLAINED * np.std(fit.values):
        raise InputError(
            "no gains and phases explain the readings; check that they belong to these beams in "
            "this order, that each beam has settled before it is read, and that the signal is "
            "well above the noise"
        )
    fields = Fields(
        values=fit.fields * unit,
        log_variances=fit.scale * _log_variances(fit),
        freedom=fit.freedom,
        residual_db=float(20 * np.log10(1 + noise / np.sqrt(np.mean(np.abs(fit.values) ** 2)))),
        heard=len(values),
        outliers=len(values) - len(fit.values),
        is_conjugated=is_conjugated,
    )
    if fields.doubt > MOST_DOUBT:
        raise _unfit_probes("leave the elements too uncertain at this noise")
    if is_ambiguous:
        raise _unfit_probes("fit two different calibrations equally well")
    return fields


def _unfit_probes(fault: str) -> InputError:
    return InputError(
        f"these probes {fault}; use more of them, with random phases, as 'hwcast probes' writes"
    )


def _complex_fits(start: Fit) -> list[Fit]:
    """Fit the readings as they are, unless their conjugates fit far better."""
    straight = start.descended()
    if start.freedom:
        turned = replace(start, values=start.values.conj()).descended()
        if turned.cost < 0.1 * straight.cost:
            return [turned]
    return [straight]


def _power_fits(start: Fit) -> list[Fit]:
    """Return different optima, the best first. Search until the best has been found twice."""
    rng = np.random.default_rng(0)
    amplitudes = np.minimum(np.abs(start.values), 4 * np.quantile(np.abs(start.values), 0.9))
    reached: list[ComplexArray] = []
    fits: list[Fit] = []
    for _ in range(SEARCHES):
        limit = len(fits) + FITS_PER_SEARCH
        for fields in candidates(start.beams, amplitudes, start.fields, rng):
            if _is_new(fields, fits) and len(fits) < limit:
                fit = replace(start, fields=fields).descended()
                fields = fit.fields
                fits += [fit] * _is_new(fields, fits)
            reached.append(fields)
        fits.sort(key=lambda fit: fit.cost)
        if sum(mismatch(fields, fits[0].fields) < SAME_FIELDS for fields in reached) > 2:
            break
    return fits


def _is_new(fields: ComplexArray, fits: list[Fit]) -> bool:
    return all(mismatch(fields, fit.fields) > SAME_FIELDS for fit in fits)


def _fits_as_well(rival: Fit, best: Fit) -> bool:
    """Whether a solution well beyond the best one's uncertainty is about as likely."""
    doubt = best.scale * np.trace(best.covariance) / np.vdot(best.fields, best.fields).real
    is_far = mismatch(rival.fields, best.fields) > 3 * doubt
    return bool(is_far and rival.cost - best.cost < RIVAL_DEVIATIONS**2 * best.scale)


def _cleaned(fit: Fit) -> Fit:
    for _ in range(int(MOST_OUTLIERS * len(fit.values)) + 1):
        cleaner = fit.without_outlier()
        if cleaner is None:
            break
        fit = cleaner
    return fit.reweighted().reweighted()


def _log_variances(fit: Fit) -> FloatArray:
    """Turn the covariance along and across each element's field."""
    count = len(fit.fields)
    real, imaginary = np.split(np.diag(fit.covariance), 2)
    both = np.diag(fit.covariance, count)
    cosine, sine = np.cos(np.angle(fit.fields)), np.sin(np.angle(fit.fields))
    along = real * cosine**2 + 2 * both * cosine * sine + imaginary * sine**2
    powers = np.abs(fit.fields) ** 2 + 1e-30
    return np.stack([along / powers, (real + imaginary - along) / powers])
