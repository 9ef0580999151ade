"""Which make a router is. They share registers and board files, but not their arrays."""

from hwcast.devices.wil6210.router import Router
from hwcast.formats.talon.talon_sectors import DEVICE, MAKES
from hwcast.model.errors import DeviceError, warn


def make_of(router: Router) -> str | None:
    """Return its key in `MAKES`, going by the URL's `make` or else by its board's name."""
    name = router.identity.board_name.lower()
    known = (key for key, make in MAKES.items() if make.board_mark in name)
    return router.url.options.make or next(known, None)


def check_make(router: Router, wanted: str) -> None:
    """Refuse to treat a router as a make that it is not. One without a board name may be any."""
    found, title = make_of(router), MAKES[wanted].title
    if found == wanted:
        return
    if found is None and not router.identity.board_name:
        warn(
            f"{router.url} has no board name, so hwcast cannot tell whether it is a {title}. On "
            f"another array the same registers give other beams; ?make={wanted} says that it is."
        )
        return
    remedy = (
        f"use --profile {MAKES[found].profile}"
        if found
        else f"if it does have that array, add ?make={wanted} to the URL"
    )
    raise DeviceError(
        f"{router.url}: it is {describe(router)}, not a {title}, and the same registers give "
        f"other beams on it; {remedy}"
    )


def assumed_make(router: Router) -> str:
    """Return the router's make, or with a warning the Talon's."""
    if make := make_of(router):
        return make
    warn(
        f"{router.url} is {describe(router)}. Its registers are read as a Talon's, so patterns "
        "and SNRs predicted from them may not hold."
    )
    return DEVICE


def describe(router: Router) -> str:
    if make := make_of(router):
        return f"a {MAKES[make].title}"
    name = router.identity.board_name
    return f"a board named {name!r}" if name else "a board without a name"
