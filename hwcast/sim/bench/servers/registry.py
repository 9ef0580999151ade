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
    "adar1000": Array(".adar1000", "adar1000-tx"),
    "bbox-lite": Array(".bbox", "bbox-lite"),
    "bbox-one": Array(".bbox", "bbox-one"),
    "phaser": Array(".adar1000", "phaser", ("pluto",)),
    "sivers": Array(".sivers", "sivers-evk02001"),
}
METERS = {
    "fsw": ".scpi",
    "modem": ".modem",
    "nrp": ".scpi",
    "pluto": ".pluto",
    "pna": ".network_analyser",
    "u2000": ".scpi",
    "xseries": ".scpi",
    "zva": ".network_analyser",
}
