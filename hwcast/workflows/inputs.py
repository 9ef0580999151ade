"""Channels and array responses, from whatever the user has."""

import io
import logging
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.importing import adjustments
from hwcast.channels.importing.plausibility import ABSURD_SNR_DB, best_snr_db
from hwcast.channels.importing.snapshots import join_snapshots, join_users
from hwcast.formats.channels.read_options import ReadOptions, Request
from hwcast.formats.channels.sources import channel_sources, members, user_names
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.registry import recognise
from hwcast.formats.touchstone.files import files_in
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, log, warn
from hwcast.model.profile import Profile
from hwcast.model.support.files import naming, write_atomic
from hwcast.model.support.types import PathLike
from hwcast.workflows.arrays import ArraySource, load_array

CSI_SUFFIXES = (".h5", ".hdf5", ".csv", ".npy", ".npz", ".mat")

_UNSCALED = {
    adjustments.RAW_GAINS: "holds raw gains, so SNRs and rates will be far too low",
    adjustments.ARBITRARY: "has magnitudes in no stated unit, so SNRs are relative",
}


def load_csi(
    source: PathLike | Sequence[PathLike] | ArrayLike | Csi,
    profile: PathLike | Profile | None = None,
    *,
    array: ArraySource | None = None,
    variable: str | None = None,
    layout: str | None = None,
    columns: str | None = None,
    transmitter: int | None = None,
    time_step: int | Literal["all"] | None = None,
    orientation_deg: Sequence[float] | None = None,
    subcarriers: int | None = None,
    tx_array: int | None = None,
    node_arrays: tuple[int, int] | None = None,
    calibration: PathLike | None = None,
    tx_ports: str | Sequence[int] | None = None,
    rx_ports: str | Sequence[int] | None = None,
    element_order: str | Sequence[int] | None = None,
    conjugate: bool = False,
    tx_power_dbm: float | None = None,
    noise_dbm: float | None = None,
    drop_silent: bool = False,
    file_per_user: bool = False,
    any_antennas: bool = False,
) -> Csi:
    """Return the channels in a file, an array or a `Csi`, ready for the profile's transmitter.

    Parameters
    ----------
    source
        A bare array is (users, tx) or (users, rx, tx), or any order that `layout` names. Several
        files are snapshots of the same users or, with `file_per_user`, a user each.
    profile
        Its antenna count settles which axis is which. Without one, no count is checked.
    array
        For ray traces, a response to use instead of the profile's built-in array.
    variable, layout, conjugate, tx_power_dbm, drop_silent, …
        The flags of `hwcast convert`, which docs/guide/channels.md explains.
    any_antennas
        Let the profile guide the choice of axes, but accept another count of antennas.
    """
    hardware = None if profile is None else load_profile(profile)
    reading = ReadOptions.parse(ReadOptions.among(locals()))
    csi = read_csi(source, hardware, array, reading)
    antennas = csi.tx_antennas if hardware is None or reading.any_antennas else hardware.antennas
    paths = _paths(source)
    name = f"{paths[0]}" + f" … {paths[-1]}" * (len(paths) > 1) if paths else None
    with nullcontext() if name is None else naming(name):
        csi.check_usable(antennas)
    if not isinstance(source, Csi) and (reason := _unscaled(csi)):
        warn(f"{name or 'The CSI'}: {reason}. --tx-power-dbm and --noise-dbm set the scale.")
    return csi


def _unscaled(csi: Csi) -> str | None:
    """Say why the channels do not seem to be scaled to SNR. Measured ones keep their readings'."""
    if adjustments.SCALE in csi.metadata:
        return _UNSCALED.get(str(csi.metadata[adjustments.SCALE]))
    if csi.level_unit or csi.attachments or (best_db := best_snr_db(csi)) > ABSURD_SNR_DB:
        return None
    return f"a perfect beam would give most users under {best_db + 0.5:.0f} dB, as raw gains do"


def read_csi(
    source: PathLike | Sequence[PathLike] | ArrayLike | Csi,
    profile: Profile | None,
    array: ArraySource | None,
    options: ReadOptions,
) -> Csi:
    """Like `load_csi`, but keep channels that no transmitter could serve."""
    paths = _paths(source)
    if options.file_per_user and not paths:
        raise InputError("--file-per-user applies only to channels from files")
    if isinstance(source, Csi):
        options.allow_only((), "channels that do not come from a file")
        return _adjusted(source, profile, options)
    if not paths:
        return _adjusted(_from_memory(cast(ArrayLike, source), profile, options), profile, options)

    @cache
    def response() -> ArrayResponse:
        assert profile is not None
        return load_array(profile, array)

    sources = channel_sources(paths, profile, options)
    if len(sources) == 1 and not options.file_per_user:
        return _from_file(sources[0], Request(profile, response, options))
    request = Request(profile, response, options.model_copy(update={"drop_silent": False}))
    with _each_note_once():
        parts = [_from_file(one, request) for one in sources]
    labels = list(map(str, sources))
    if options.file_per_user:
        csi = join_users(parts, labels, user_names(sources))
    else:
        csi = join_snapshots(parts, labels)
        if len(set(csi.names)) == 1:
            log.info(f"The {len(parts)} files are snapshots of one user; see --file-per-user.")
    return adjustments.without_silent(csi) if options.drop_silent else csi


def _paths(source: object) -> list[PathLike]:
    """Return the files that a source names, or none if it is in memory."""
    items = source if isinstance(source, list | tuple) else [source]
    paths = [item for item in items if isinstance(item, str | os.PathLike)]
    return paths if len(paths) == len(items) else []


def _from_file(source: PathLike, request: Request) -> Csi:
    with naming(source):
        found = recognise(source)[1]
        module = found.reader("channels")
        request.options.allow_only(getattr(module, "OPTIONS", ()), f"this {found.title}")
        return _adjusted(module.read_channels(source, request), request.profile, request.options)


@contextmanager
def _each_note_once() -> Iterator[None]:
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        count = len(seen)
        seen.add(record.getMessage())
        return len(seen) > count

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)


def files_behind(sources: Iterable[PathLike], file_per_user: bool = False) -> tuple[Path, ...]:
    """Return the files that reading these paths may touch, as some may be folders."""
    from hwcast.formats.channels.traces.qd_trace import SUBFOLDERS

    files: list[Path] = []
    for source in map(Path, sources):
        if os.path.isdir(source):
            for name in SUBFOLDERS:
                files += [
                    *source.joinpath(name).glob("[Tt]x*"),
                    *source.glob(f"./{name}/qdOutput.json"),
                ]
            files += files_behind(members(source)) if file_per_user else files_in(source)
        else:
            files.append(source)
    return tuple(files)


def csi_writer(path: PathLike) -> Callable[[Csi, PathLike], None]:
    """Return the function that writes the format which the file's suffix names."""
    from hwcast.formats.channels.hwcast_csi import write_csi

    suffix = Path(path).suffix.lower()
    if suffix not in CSI_SUFFIXES:
        raise InputError(f"{path}: its name must end in one of {', '.join(CSI_SUFFIXES)}")
    if suffix in (".h5", ".hdf5"):
        return write_csi
    return _write_table if suffix == ".csv" else _write_bare


def save_csi(csi: Csi, path: PathLike) -> None:
    """Write channels as `.h5`, which keeps everything, or as `.csv`, `.npy`, `.npz` or `.mat`."""
    csi_writer(path)(csi, path)


def _from_memory(source: ArrayLike, profile: Profile | None, options: ReadOptions) -> Csi:
    from hwcast.formats.channels import csi_array
    from hwcast.formats.containers.variables import Variable

    options.allow_only(csi_array.AXIS_OPTIONS, "an array")
    try:
        values = np.asarray(source)
    except ValueError:
        raise InputError("the CSI's rows differ in length") from None
    is_plain = options.layout is None and options.time_step is None and options.transmitter is None
    fits = profile is None or values.shape[-1:] == (profile.antennas,)
    if values.dtype.kind not in "iufc" or (is_plain and fits):
        return Csi.from_array(values)
    with naming("the CSI"):
        return csi_array.array_csi(Variable.of(values), profile, options)


def _adjusted(csi: Csi, profile: Profile | None, options: ReadOptions) -> Csi:
    if options.element_order is not None:
        csi = adjustments.reordered(csi, options.element_order, profile)
    if options.conjugate:
        csi = replace(csi, channels=csi.channels.conj())
    if options.tx_power_dbm is not None:
        csi = adjustments.scaled_to_snr(csi, options.tx_power_dbm, options.noise_dbm, profile)
    elif options.noise_dbm is not None:
        csi = adjustments.above_noise(csi, options.noise_dbm)
    return adjustments.without_silent(csi) if options.drop_silent else csi


def _write_table(csi: Csi, path: PathLike) -> None:
    from hwcast.formats.channels.table import csi_table

    write_atomic(path, csi_table.encode(csi))
    _warn_of_lost_unit(csi, path)


def _warn_of_lost_unit(csi: Csi, path: PathLike) -> None:
    if csi.level_unit:
        warn(
            f"{path}: cannot record that the levels are in {csi.level_unit}, so they will be taken "
            "for SNRs. Write an .h5 file, or give the noise level with --noise-dbm."
        )


def _write_bare(csi: Csi, path: PathLike) -> None:
    values = csi.channels
    if csi.subcarriers == 1:
        values = values[:, 0, 0] if csi.rx_antennas == 1 else values[:, 0]
    content = io.BytesIO()
    suffix = Path(path).suffix.lower()
    if suffix == ".npy":
        np.save(content, values)
    elif suffix == ".npz":
        np.savez(content, H=values)
    else:
        import scipy.io

        scipy.io.savemat(content, {"H": values})
    write_atomic(path, content.getvalue())
    _warn_of_lost_unit(csi, path)
    named = csi.names != tuple(map(str, range(csi.users)))
    lost = ["the users' names"] * named + ["the label 'simulated'"] * csi.simulated
    if lost:
        log.info(f"{path}: is a bare array, without {' or '.join(lost)}; .h5 keeps everything.")
    if csi.subcarriers > 1:
        log.info(f"{path}: read it back with --layout user,subcarrier,rx,tx.")
