"""Small profiles with each kind of weight set, and their states worked out the long way."""

import itertools

import numpy as np

from hwcast.model.profile import Profile

STEPS_DB = (0.0, -2.5, -7.0)


def state_rows(antennas, levels, *, per_element=True, coupled=True, sparse=False, seed=0):
    """Return a `states` table whose phase leans with gain, and whose states are all off a bit."""
    rng = np.random.default_rng(seed)
    keys = itertools.product(
        range(antennas if per_element else 1), range(len(STEPS_DB) if coupled else 1), range(levels)
    )
    rows = [key for key in keys if not sparse or sum(key) % 3]
    element, gain, phase = np.array(rows).T
    table = {
        "phase": phase.tolist(),
        "gain_db": (np.array(STEPS_DB)[gain] + rng.normal(-0.5, 0.7, len(rows))).tolist(),
        "phase_deg": (360 * phase / levels + 20 * gain + rng.normal(0, 12, len(rows))).tolist(),
    }
    table |= {"element": element.tolist()} if per_element else {}
    return table | ({"gain": gain.tolist()} if coupled else {})


KINDS = {
    "phases": lambda n, levels: {},
    "off": lambda n, levels: {"can_switch_off": True},
    "limit": lambda n, levels: {"can_switch_off": True, "max_active": n - 1},
    "steps": lambda n, levels: {"gain_steps_db": STEPS_DB, "can_switch_off": True},
    "spread": lambda n, levels: {
        "gain_steps_db": STEPS_DB,
        "gain_group_size": 2,
        "gain_spread_db": 3,
    },
    "shared": lambda n, levels: {
        "gain_steps_db": STEPS_DB,
        "states": state_rows(n, levels, per_element=False, coupled=False),
    },
    "measured": lambda n, levels: {"states": state_rows(n, levels, coupled=False)},
    "sparse": lambda n, levels: {"states": state_rows(n, levels, sparse=True)},
}
POWERS = ("total", "per-element")


def hardware(kind, power="total", antennas=4, levels=4, **more):
    """Return a one-chain profile of one of `KINDS`, unless `more` says otherwise."""
    base = {"name": kind, "antennas": antennas, "rf_chains": 1, "phase_levels": levels}
    return Profile.parse(
        base | {"carrier_ghz": 28, "power": power} | KINDS[kind](antennas, levels) | more
    )


def element_states(profile, element):
    """Return {(phase code, gain code): drive}, from the profile's keys alone."""
    steps, levels, table = profile.gain_steps_db or (0.0,), profile.phase_levels, profile.states
    if table is None:
        rows = [(p, g, db, 360 * p / levels) for p in range(levels) for g, db in enumerate(steps)]
    else:
        own = [
            r for r in range(len(table.phase)) if not table.element or table.element[r] == element
        ]
        rows = [
            (table.phase[r], g, table.gain_db[r] + db, table.phase_deg[r])
            for r in own
            for g, db in ([(table.gain[r], 0)] if table.gain else enumerate(steps))
        ]
    states = {(p, g): 10 ** (db / 20) * np.exp(1j * np.radians(deg)) for p, g, db, deg in rows}
    return states | ({(-1, -1): 0j} if profile.can_switch_off else {})


def every_beam(profile):
    """Return every x that one chain can form, as (beams, antennas)."""
    tables = [element_states(profile, n) for n in range(profile.antennas)]
    beams = []
    for codes in itertools.product(*tables):
        on = sum(p >= 0 for p, _ in codes)
        if 0 < on <= profile.active_limit and _within_spread(profile, codes):
            beams.append([table[code] for table, code in zip(tables, codes, strict=True)])
    beams = np.array(beams)
    if profile.power == "total":
        return beams / np.linalg.norm(beams, axis=1, keepdims=True)
    return beams / np.sqrt(profile.active_limit)


def _within_spread(profile, codes):
    size = profile.gain_group_size
    for first in range(0, len(codes), size) if size else ():
        gains = [profile.gain_steps_db[g] for _, g in codes[first : first + size] if g >= 0]
        if gains and max(gains) - min(gains) > profile.gain_spread_db:
            return False
    return True
