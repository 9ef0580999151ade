"""`hwcast measure`."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from hwcast.cli import output
from hwcast.cli.options import devices
from hwcast.cli.options.arrays import array_option
from hwcast.cli.options.beams import BEAM_FLAGS, beam_options, floor_option, named_profile
from hwcast.cli.options.common import FILE, json_option, output_option, profile_options
from hwcast.cli.options.probing import (
    device_help,
    device_profile,
    logbook_files,
    probing_options,
    rig_options,
    say_absent,
    station_option,
)
from hwcast.devices.links.shell import Login
from hwcast.formats.containers.opening import CONTAINERS
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.registry import recognise
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.support.files import check_output, fresh_path
from hwcast.model.support.wording import counted
from hwcast.workflows.arrays import ArrayFiles, array_inputs

_LIVE: tuple[str, ...] = (
    "stations",
    "probes",
    "max_probes",
    "wait_s",
    "reassociate",
    "seed",
    "break_lock",
)
_LIVE += ("sources", "listen", "settle_s", "timeout_s", "drift", "save_readings", "resume")
# A table may pass for one of directions or of beams, or for prose if most cells are empty.
_TABLES = ("table", "array-response", "beam-table", "prose", *CONTAINERS)
_OF_TABLES = (*BEAM_FLAGS, "floor_db")
_NOT_FOR = {
    "--device": ("codebooks", "sender", *_OF_TABLES),
    "sweep logs": (*_LIVE, "noise_dbm", *_OF_TABLES),
    "a table of readings": (*_LIVE, "sweeps", "sender"),
    "--readings": (*_LIVE, "noise_dbm", "sweeps", "codebooks", "sender", *_OF_TABLES),
}


@click.command("measure")
@click.option("--device", metavar="URL", help=device_help)
@station_option
@probing_options
@rig_options
@click.option(
    "--readings",
    type=FILE,
    metavar="FILE",
    help="Offline: a table of readings of the --codebook, or an earlier .h5 file or logbook.",
)
@click.option(
    "--log",
    "logs",
    type=FILE,
    multiple=True,
    metavar="FILE",
    help="Offline: a station's saved sweep_dump, or a table of readings. Repeatable.",
)
@click.option(
    "--codebook",
    "codebooks",
    type=FILE,
    multiple=True,
    metavar="FILE",
    help="The beams that were read: any codebook, or a table. Repeatable, each with its logs.",
)
@click.option("--sender", metavar="MAC", help="The access point's address in the logs.")
@beam_options
@floor_option
@profile_options
@array_option
@devices.login_options
@output_option("Where to write the CSI.  [default: csi.h5, or a fresh name if that exists]")
@json_option
def command(
    device: str | None,
    stations: tuple[str, ...],
    probing: dict[str, Any],
    rig: dict[str, Any],
    readings: Path | None,
    logs: tuple[Path, ...],
    codebooks: tuple[Path, ...],
    sender: str | None,
    beams: dict[str, Any],
    floor_db: float | None,
    profile: Profile,
    array: ArrayFiles | None,
    login: Login,
    path: Path | None,
    as_json: bool,
) -> None:
    """Measure each station's channel from its readings of probe beams.

    A router's probes go into its spare sectors, which are always put back. With no hardware,
    try: hwcast measure --device sim://
    """
    from hwcast.workflows.inputs import csi_writer
    from hwcast.workflows.looping.measure import measure
    from hwcast.workflows.looping.recover import recover, recover_from_logs, recover_from_tables

    source = _source(device, logs, readings, bool(codebooks))
    _check_flags(source)
    local = [file for url in filter(None, (device, *stations)) for file in devices.local_files(url)]
    path = path or fresh_path("csi.h5")
    check_output(path, readings, *array_inputs(array), *logs, *codebooks)
    if path.resolve() in (Path(file).resolve() for file in local + logbook_files(rig)):
        raise InputError(
            f"{path}: stands for a device or its readings; give the CSI a file of its own"
        )
    write = csi_writer(path)
    if device:
        csi = measure(
            device,
            stations,
            profile=device_profile(profile, device),
            array=array,
            login=login,
            progress=output.progress,
            **probing,
            **rig,
        )
    elif source == "a table of readings":
        csi = recover_from_tables(
            codebooks,
            [readings] if readings else logs,
            profile=named_profile(profile),
            array=array,
            noise_dbm=probing.get("noise_dbm"),
            floor_db=floor_db,
            **beams,
        )
    elif readings:
        csi = recover(readings, profile=None if profile == load_profile() else profile, array=array)
    else:
        csi = recover_from_logs(
            codebooks, logs, sweeps=probing["sweeps"], sender=sender, profile=profile, array=array
        )
    write(csi, path)
    if path.suffix.lower() not in (".h5", ".hdf5"):
        output.note(f"{path}: holds the channels only; an .h5 file keeps the raw readings too.")
    if as_json:
        found = {key: csi.metadata[key] for key in ("probes", "fit", "absent")}
        output.say_json(
            {"csi": str(path), "simulated": csi.simulated, "level_unit": csi.level_unit, **found}
        )
    else:
        _say_fits(csi)
        output.say(f"Wrote {path}")


def _source(
    device: str | None, logs: tuple[Path, ...], readings: Path | None, has_codebook: bool
) -> str:
    """Return the key of `_NOT_FOR` that says where the readings come from."""
    if sum(map(bool, (device, logs, readings))) != 1:
        raise InputError(
            "give one of --device URL, to measure; --readings FILE, to recover again; and "
            "--codebook FILE with --readings TABLE or --log FILE, to recover from your own files"
        )
    if device:
        return "--device"
    paths = [readings] if readings else logs
    # Without a codebook, a fault in the flags is named before a missing file is.
    formats = [recognise(path)[0] if has_codebook or path.exists() else "" for path in paths]
    if has_codebook and all(name in _TABLES for name in formats):
        return "a table of readings"
    if formats[0] == "table":
        raise InputError("a table of readings needs --codebook, the beams that were read")
    return "--readings" if readings else "sweep logs"


def _check_flags(source: str) -> None:
    context = click.get_current_context()
    for parameter in context.command.params:
        is_set = context.get_parameter_source(parameter.name or "") != ParameterSource.DEFAULT
        if is_set and parameter.name in _NOT_FOR[source]:
            raise InputError(f"{parameter.opts[0]} does not apply with {source}")


def _say_fits(csi: Csi) -> None:
    probes, label = csi.metadata["probes"], ", simulated" * csi.simulated
    output.say(f"Channels of {counted(csi.users, 'station')} from {probes} probes{label}")
    output.say()
    rows = [
        (
            name,
            fit["heard"],
            f"{fit['noise_db']:.2f}",
            _held_out(fit),
            "poor" if fit["poor"] else "good",
        )
        for name, fit in csi.metadata["fit"].items()
    ]
    headers = ("Station", "Probes heard", "Reading noise (dB)", "Held-out error (dB)", "Fit")
    output.say_table(headers, rows, "lrrrl")
    output.say()
    say_absent(csi.metadata["absent"])
    if csi.level_unit:
        output.say(f"Levels are in {csi.level_unit}, as read. --noise-dbm makes them SNRs.")


def _held_out(fit: dict[str, Any]) -> str:
    if fit["error_db"] is None:
        return "none heard" if fit["poor"] else "not checked"
    return f"{fit['error_db']:.2f}"
