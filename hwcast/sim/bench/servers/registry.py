"""The servers, by the names that `hwcast sim serve` takes.

A server is a module with `serve(endpoint) -> URL`, and one line here. It may have `PANEL`, the
`PanelSettings` that suit it, which the user's own override.
"""

from typing import NamedTuple


class Array(NamedTuple):
    """An array's server, with its usual profile and meters."""

    module: str
    profile: str
    meters: tuple[str, ...] = ("pluto", "pluto")


ARRAYS = {
    "sivers": Array(".sivers", "sivers-evk02001"),
}
METERS = {
    "pluto": ".pluto",
}
