"""Putting a codebook on a router, reading one from it, and undoing every push."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from hwcast.devices.links.shell import Login
from hwcast.devices.registry import driver, scheme_of
from hwcast.devices.tables import EXCLUSIVE_WARNING
from hwcast.devices.url import ROUTER_SCHEMES
from hwcast.devices.wil6210 import makes
from hwcast.devices.wil6210.changes import choices
from hwcast.devices.wil6210.changes.journal import Journal
from hwcast.devices.wil6210.changes.outline import outline
from hwcast.devices.wil6210.changes.transaction import Transaction
from hwcast.devices.wil6210.router import Router
from hwcast.devices.wil6210.sweep_list import swept_sectors
from hwcast.formats.codebooks.codebook_files import load_codebook
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.talon import talon_sectors
from hwcast.model.codebook import Codebook
from hwcast.model.errors import DeviceError, InputError, log, warn
from hwcast.model.support.types import PathLike
from hwcast.model.support.wording import counted
from hwcast.workflows.looping.connect import Connections, connect
from hwcast.workflows.looping.rigs.hold import chosen_sector, hold

_SWEPT_ID = 10


@dataclass(frozen=True)
class PushResult:
    """What a push did, or on a dry run would do.

    Attributes
    ----------
    router, interface
        The 60 GHz interface's address and name. Of any other array: its own name, and "".
    selected
        The sector locked for each station.
    board
        The path of the board file, if it was patched.
    commands
        On a dry run, the commands that would be sent; otherwise none.
    """

    router: str
    interface: str
    simulated: bool
    sectors: tuple[int, ...]
    selected: dict[str, int]
    board: str | None
    round_trips: int
    commands: tuple[str, ...]

    def __repr__(self) -> str:
        parts = [f"{counted(len(self.sectors), 'sector')} on {self.router}"]
        parts += [f"{len(self.selected)} locked"] * bool(self.selected)
        parts += ["dry run"] * bool(self.commands) + ["simulated"] * self.simulated
        return f"<PushResult: {', '.join(parts)}>"


@dataclass(frozen=True)
class RestoreResult:
    """The sectors, stations and board files that were put back.

    `unchanged` are sectors that were as before already, as they are after a restart.
    """

    router: str
    simulated: bool
    sectors: tuple[int, ...]
    unlocked: tuple[str, ...]
    boards: tuple[str, ...]
    journal: Path
    unchanged: tuple[int, ...] = ()

    def __repr__(self) -> str:
        done = f"{counted(len(self.sectors), 'sector')}, {counted(len(self.boards), 'board file')}"
        done += f" and {counted(len(self.unlocked), 'lock')}"
        return f"<RestoreResult: {done} on {self.router}{', simulated' * self.simulated}>"


def push(
    codebook: Codebook | PathLike,
    device: str,
    *,
    select: bool | int = False,
    persist: bool = False,
    dry_run: bool = False,
    break_lock: bool = False,
    login: Login | None = None,
    into: Sequence[int] = (),
    exclusive: bool = False,
) -> PushResult:
    """Load a codebook's sectors into the router at the URL `device`: all of them, or none.

    An array that holds one beam takes the only sector, or the one to `select`.

    Parameters
    ----------
    select
        Lock a sector for every associated station: True for the codebook's only sector, or an ID.
    persist
        Also patch the router's board file, so that the sectors outlast a restart.
    dry_run
        Read from the router, change nothing, and return the commands.
    break_lock
        Go ahead although hwcast on another computer or account holds the router.
    into
        The router's ID for each sector, in place of the codebook's own. `select` goes by these.
    exclusive
        Write the only sector, or the one to `select`, into every sector that the router sweeps.
    """
    book = codebook if isinstance(codebook, Codebook) else load_codebook(codebook)
    if scheme_of(device) not in ROUTER_SCHEMES:
        driver(device)  # A mistyped URL is named as such, before any flag is blamed.
        for flag, given in (("--persist", persist), ("--into", into), ("--exclusive", exclusive)):
            if given:
                raise InputError(f"{flag} applies only to a router, at ssh://, serial:// or sim://")
        sector = chosen_sector(book, select)
        array = hold(book, sector, device, dry_run, login)
        return PushResult(array.name, "", array.simulated, (sector.id,), {}, None, 0, ())
    make = book.profile.device if book.profile.device in talon_sectors.MAKES else None
    make = make or talon_sectors.DEVICE
    if exclusive and not into and not isinstance(select, bool):
        book, select = _alone(book, select)
    sectors = choices.moved_into(talon_sectors.to_registers(book, make), into)
    sector_id = choices.sector_to_select(sectors, select)
    beam = choices.exclusive_beam(sectors, sector_id) if exclusive else None
    with Connections(login) as connections:
        connections.profile = book.profile
        router = connections.router(device)
        makes.check_make(router, make)
        _warn_of_guesses(book, router, () if exclusive or sector_id is not None else sectors)
        if beam is not None:
            warn(EXCLUSIVE_WARNING)
            locked = [] if sector_id is None else [sector_id]
            sectors = dict.fromkeys(sorted({*swept_sectors(router), *locked}), beam)
        selected: dict[str, int] = {}
        if sector_id is not None:  # An instrument hears every sector without associating.
            selected = dict.fromkeys(
                router.stations() if exclusive else _stations(router), sector_id
            )
        commands = []
        if dry_run:
            Journal(router).warn_of_trouble()
            commands = outline(router, sectors, selected, persist)
        else:
            if router.url.scheme == "serial":
                log.info("Sending over the serial console, where every line is checked.")
            with Transaction(router, break_lock=break_lock) as change:
                change.write(sectors)
                change.select(selected)
                if persist:
                    change.persist(sectors)
                change.commit()
            if connections.world is not None:
                log.info(connections.world.describe_traffic())
            if earlier := [mac for mac in change.locks if mac not in selected]:
                warn(
                    f"An earlier --select still locks the sector of {', '.join(earlier)}. "
                    "'hwcast restore' frees it."
                )
        return PushResult(
            router=router.identity.mac,
            interface=router.identity.interface,
            simulated=router.identity.simulated,
            sectors=tuple(sectors),
            selected=selected,
            board=router.url.options.board if persist else None,
            round_trips=router.shell.round_trips,
            commands=tuple(commands),
        )


def pull(device: str, *, unused: bool = False, login: Login | None = None) -> Codebook:
    """Read a router's transmit sectors with their raw registers; with `unused`, all 64."""
    with connect(device, login) as router:
        table = router.read_sectors(range(talon_sectors.SECTORS))
    table = {n: registers for n, registers in table.items() if unused or not registers.is_unused}
    if not table:
        raise DeviceError(f"{router.url}: all its sectors are unused; --all reads them anyway")
    return talon_sectors.from_registers(
        table,
        load_profile(talon_sectors.MAKES[makes.assumed_make(router)].profile),
        source="device",
        router=router.identity.mac,
        simulated=router.identity.simulated,
    )


def restore(
    device: str, *, break_lock: bool = False, login: Login | None = None, force: bool = False
) -> RestoreResult:
    """Return a router's sectors, locks and board file to what they were before hwcast's changes.

    A sector that someone else has changed since is left, with a `DeviceError`, unless `force`.
    """
    with Connections(login) as connections:
        router = connections.router(device)
        with Transaction(router, break_lock=break_lock) as change:
            plan = change.restore(force=force)
    undone = change.recovered.then(plan.undo)
    if plan.covered:
        places = (f"sector {', '.join(map(str, ids))} of {at}" for at, ids in plan.covered.items())
        raise DeviceError(
            f"{router.url}: something else has been written over this account's change to "
            f"{' and '.join(places)}. That is left alone, and the journal is kept"
            f"{'; all else was put back' if undone else ''}. Run 'hwcast restore' from the account "
            "or computer that pushed later, then here again. If there is none, pass --force to "
            f"put the saved values back, or delete {change.journal.path} to keep what is there"
        )
    return RestoreResult(
        router=router.identity.mac,
        simulated=router.identity.simulated,
        sectors=tuple(sorted(undone.sectors)),
        unlocked=tuple(sorted(undone.selections)),
        boards=tuple(board.path for board in undone.boards),
        journal=change.journal.path,
        unchanged=tuple(sorted(set(plan.unchanged) - undone.sectors.keys())),
    )


def _alone(book: Codebook, sector_id: int) -> tuple[Codebook, int]:
    """Return one sector of a codebook that may be too long for a router, under an ID that fits."""
    sector = chosen_sector(book, sector_id)
    if sector_id >= talon_sectors.SECTORS:
        sector = sector.model_copy(update={"id": _SWEPT_ID})
    return book.model_copy(update={"sectors": [sector]}), sector.id


def _warn_of_guesses(book: Codebook, router: Router, left_to_sweeps: Iterable[int]) -> None:
    """Say what may keep a designed beam from reaching its stations."""
    if book.simulated and not router.identity.simulated:
        warn(
            f"This codebook comes from simulated channels, and {router.url} is a real router. "
            "Its beams will not point at your stations; design on measured CSI for that."
        )
    if all(sector.registers for sector in book.sectors):
        return
    if book.profile.device != talon_sectors.DEVICE:
        if "access_point" not in book.provenance:
            warn(
                "The order of this router's registers is unknown, so a beam points right only if "
                "it was designed on channels from 'hwcast measure' or 'hwcast loop'."
            )
    else:
        remedy = "Choose others with --into, as in --into 10, or lock one with --select."
        talon_sectors.warn_if_unheard(left_to_sweeps, remedy)


def _stations(router: Router) -> list[str]:
    stations = router.stations()
    if not stations:
        raise DeviceError(
            f"{router.url}: no station is associated, so there is none to select a sector for; "
            "connect the stations first, or push without --select"
        )
    return stations
