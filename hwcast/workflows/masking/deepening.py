"""Finding, from a few readings, the field that a beam really leaves at protected stations.

A channel that was recovered from probes is too rough for a deep null. But in a null, a reading in
dB is very fine in field. Turning a few elements adds a small field that the rough channel predicts
well enough, and the way in which the level then changes gives the phase of what was left.
"""

from contextlib import suppress

import numpy as np

from hwcast.model.beam import OFF, Beam
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray, FloatArray

NUDGES = 8
DRAWS = 200
"""Random nudges, of which the most telling are sent."""
MOST_TURNED = 6


def nudged(
    profile: Profile, beam: Beam, rows: ComplexArray, sizes: FloatArray, rng: np.random.Generator
) -> list[Beam]:
    """Return beams that add about `sizes` of field to each of (stations, tx) `rows`."""
    weight_set, beams = profile.weight_set, []
    lit = np.flatnonzero(beam.active)
    for _ in range(DRAWS):
        turns = np.zeros(profile.antennas)
        chosen = rng.choice(lit, rng.integers(MOST_TURNED) + 1)
        turns[chosen] = rng.uniform(-0.5, 0.5, len(chosen)) * rng.random()
        if beam.phases is None:
            beams.append(beam.with_digital(beam.digital * np.exp(2j * np.pi * turns)))
        elif (steps := np.rint(turns * beam.levels).astype(np.int64)[:, None]).any():
            phases = np.where(beam.phases == OFF, OFF, (beam.phases + steps) % beam.levels)
            with suppress(InputError), np.errstate(invalid="ignore"):  # A table may lack a state.
                other = weight_set.powered(weight_set.coded(phases, beam.gains, beam.digital))
                weight_set.check(other)
                beams.append(other)
    added = np.array([rows @ (other.weights - beam.weights) for other in beams])
    misfit = np.log(np.abs(added).reshape(-1, len(rows)) / sizes + 1e-9) ** 2
    return [beams[n] for n in np.argsort(misfit.sum(axis=1), kind="stable")[:NUDGES]]


def corrected(row: ComplexArray, weights: ComplexArray, levels_db: FloatArray) -> ComplexArray:
    """Change a channel as little as will explain its levels under (beams, tx) `weights`.

    The first beam is the design, and the others are its nudges. An unheard level is -inf.
    """
    heard = np.isfinite(levels_db)
    if not heard[0] or heard.sum() < 3:
        return row
    added = (weights[heard] - weights[0]) @ row
    sizes = 10 ** ((levels_db[0] + np.linspace(-1.5, 1.5, 7)) / 20)
    fields = np.outer(sizes, np.exp(2j * np.pi * np.arange(120) / 120)).ravel()
    measured = 10 ** (levels_db[heard] / 20)
    # The error of a prediction grows with the nudge, and that of a reading with its level.
    doubts = (0.3 * np.abs(added)) ** 2 + (0.1 * measured) ** 2
    misfit = ((np.abs(fields[:, None] + added) - measured) ** 2 / doubts).sum(axis=1)
    error, x = fields[misfit.argmin()] - row @ weights[0], weights[0]
    return np.asarray(row + error * x.conj() / np.vdot(x, x).real)
