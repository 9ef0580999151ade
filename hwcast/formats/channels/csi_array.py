"""Channels from a bare array, wherever it was stored."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from hwcast.channels.importing.arranging import Arrangement
from hwcast.channels.importing.layouts import (
    AmbiguousInput,
    Axes,
    LooksLikePhases,
    Shape,
    inferred_axes,
    named_axes,
    preset_name,
)
from hwcast.channels.importing.plausibility import looks_like_paths, looks_like_phases
from hwcast.formats.channels.mikrotik.mikrotik_calibration import is_calibration
from hwcast.formats.channels.read_options import ReadOptions, Request
from hwcast.formats.channels.traces import sionna_paths
from hwcast.formats.channels.variable_choice import choose_variable
from hwcast.formats.containers import opening
from hwcast.formats.containers.variables import Variable, check_declared_size
from hwcast.formats.registry import recognise
from hwcast.model.array_model import PlanarArray
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, log, warn
from hwcast.model.profile import Profile
from hwcast.model.support.types import PathLike

AXIS_OPTIONS = ("layout", "transmitter", "time_step")
OPTIONS = (*AXIS_OPTIONS, "variable")


def read_channels(path: PathLike, request: Request) -> Csi:
    """Read the channels among the arrays of a NumPy, MATLAB or HDF5 file."""
    profile, _, options = request
    kind, found = recognise(path)
    if kind == "npy":
        options.allow_only(AXIS_OPTIONS, f"this {found.title}")
    with opening.open_variables(path, kind) as variables:
        if opening.is_exported_codebook(variables):
            raise InputError("is an exported codebook, not CSI")
        if is_calibration(variables) and options.variable is None:
            raise InputError("is a MikroTik calibration, not CSI; give it to --calibration")
        antennas = None if profile is None or options.any_antennas else profile.antennas
        pairs = [v for v in variables if sionna_paths.is_paths(v, None, antennas)]
        is_sionna = pairs and not options.variable and not any(v.is_complex for v in variables)
        chosen = choose_variable(pairs if is_sionna else variables, options.variable, antennas)
        csi = array_csi(chosen, profile, options, variables)
    return replace(csi, description=f"{csi.description or found.title} {Path(path).name}")


def array_csi(
    variable: Variable,
    profile: Profile | None,
    options: ReadOptions,
    beside: Sequence[Variable] = (),
) -> Csi:
    """Find the array's axes, check its size against the limits, and only then read it."""
    layout = _layout(variable, options)
    named = None if options.any_antennas else profile
    if sionna_paths.is_paths(variable, layout, named.antennas if named else None):
        variable = sionna_paths.with_delays(variable, beside, named.carrier_ghz if named else None)
        layout = sionna_paths.PRESET
    shape = Shape(variable.shape, variable.is_complex, variable.from_matlab, bool(variable.members))
    check_declared_size(variable.name, shape.sizes)
    if 0 in shape.sizes:
        raise InputError(f"its array is empty, with the shape {shape}")
    antennas = None if profile is None else profile.antennas
    if options.any_antennas and antennas not in shape.sizes:
        antennas = None
    rx_antennas = 1 if profile is None else profile.rx_antennas
    if layout is None:
        axes = inferred_axes(shape, antennas, rx_antennas)
    else:
        axes = named_axes(layout, shape, antennas)
    preset = preset_name(layout or "")
    _note_reading(axes, shape, antennas, rx_antennas, layout)
    for axis in sorted(variable.ragged_axes):
        if axes[axis] != "path":
            odd = next(m for m in variable.members if m.shape != variable.members[0].shape)
            raise InputError(
                f"the users' arrays differ in shape: {variable.members[0].summary} and "
                f"{odd.summary}. Only the number of paths may differ"
            )
    plan = Arrangement(axes, shape.sizes, options.transmitter, options.time_step)
    if antennas not in (None, plan.tx_antennas) and not options.any_antennas:
        raise InputError(
            f"read as {','.join(axes)}, its {shape} array has {plan.tx_antennas:,} transmit "
            f"antennas, but the profile has {antennas}; check --layout, --profile or --antennas"
        )
    values = variable.read()
    if not variable.is_complex and "re-im" not in axes:
        hint = " If an axis holds the two parts, name it re-im in --layout." * (2 in shape.sizes)
        check_real(values, (options.layout or options.columns) is not None, hint)
    if preset == "sionna" and "cfr" not in (layout or "").lower():
        _check_steps(values, axes.index("time") if "time" in axes else None, options)
    is_planar = profile is not None and isinstance(profile.array, PlanarArray)
    if is_planar and "deepmimo" in (preset or "") and options.element_order is None:
        log.info("DeepMIMO numbers a panel's elements its own way: see --element-order deepmimo.")
    if preset == "deepmimo" and options.tx_power_dbm is not None and options.noise_dbm is None:
        warn(
            "DeepMIMO divides its OFDM channels' power by the count of subcarriers, which is 27 dB "
            "for its default of 512. Give --noise-dbm per subcarrier, or SNRs are that much lower."
        )
    csi = Csi(plan.apply(values), names=tuple(map(str, plan.user_numbers)))
    return replace(csi, simulated=True, description=f"{preset} array") if preset else csi


def check_real(values: NDArray[Any], is_insisted: bool, hint: str = "") -> None:
    """Refuse real numbers that look like levels or phases, and warn of any others."""
    if not is_insisted and values.size > 1 and ((values < -20) & (values > -200)).all():
        raise AmbiguousInput(
            "holds what look like levels in dB. Powers alone are not channels: with the beams that "
            "they were read on, 'hwcast measure --readings' recovers channels from them"
        )
    if not is_insisted and looks_like_phases(values):
        raise LooksLikePhases(
            "holds real numbers that look like phases, and not like channels. A table of beams is "
            "for --codebook or 'hwcast evaluate'; if these are channels, say so with --layout or, "
            "for a table, --columns"
        )
    warn("The channels are real numbers, with no phase." + hint)


def _check_steps(values: NDArray[Any], axis: int | None, options: ReadOptions) -> None:
    """Sionna's `cir()` has paths where `cfr()` has time steps, and a bare array does not say."""
    if axis is None or values.shape[axis] == 1:
        return
    doubt = (
        f"its axis of {values.shape[axis]} may be paths and not time steps. Give --layout "
        "sionna-cir for the output of cir(), or sionna-cfr for that of cfr()"
    )
    is_unlike = looks_like_paths(values, axis)
    if options.time_step is None and (is_unlike or values.shape[-1] == 1):
        raise AmbiguousInput(doubt)
    if is_unlike:
        warn(f"The array is read as cfr(), but {doubt}.")


def _layout(variable: Variable, options: ReadOptions) -> str | None:
    # Sionna's two outputs have as many axes, but it calls the one with paths `a`.
    if preset_name(options.layout or "") == "sionna" and variable.name == "a":
        return "sionna-cir"
    return options.layout or variable.layout


def _note_reading(
    axes: Axes, shape: Shape, antennas: int | None, rx_antennas: int, layout: str | None
) -> None:
    reading = f"the {shape} array as {','.join(axes)}"
    # A middle axis that the profile's receivers do not explain may be subcarriers or snapshots.
    has_odd_rx = len(axes) == 3 and shape.sizes[1] not in (1, rx_antennas)
    if layout is not None:
        if preset := preset_name(layout):
            log.info(f"Reading {reading} ({preset}).")
    elif len(axes) > 3 or axes[-1] != "tx":
        log.info(f"Inferred from the profile: reading {reading}. --layout overrides this.")
    elif len(axes) > 1 and (antennas is None or shape.sizes.count(antennas) > 1 or has_odd_rx):
        log.info(f"Reading {reading}, by hwcast's convention. --layout gives another order.")
