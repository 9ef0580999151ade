"""The simulated panel as the device `sim://?OPTIONS`, with stations such as `sim://sta1`."""

from collections.abc import Iterator, Sequence

from hwcast.devices.contracts import Check, Context, Device, Reading, Setting, Station
from hwcast.devices.url import split_url
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.support.schema import suggest
from hwcast.sim.bench.panel import SimulatedPanel
from hwcast.sim.bench.settings import PanelSettings

DEFAULT_PROFILE = "nr-fr2"
_FORM = "sim://?OPTIONS for the panel, or sim://sta1 for one of its stations"
_KEY = "the simulated panel"


class _Options(PanelSettings):
    profile: str | None = None


class PanelStation(Station):
    simulated = True

    def __init__(self, panel: SimulatedPanel, index: int) -> None:
        self._panel, self._index = panel, index
        self.name = panel.names[index]
        self.noise_db = panel.settings.noise_dbm
        self.unit = "dBm" if self.noise_db else "dB"

    def read(self) -> Reading:
        return self._panel.read(self._index)


class PanelDevice(Device):
    name = "sim://"
    simulated = True

    def __init__(self, panel: SimulatedPanel) -> None:
        self.panel = panel

    def default_profile(self) -> Profile:
        return self.panel.profile

    def prepare(self, profile: Profile) -> None:
        built = self.panel.profile
        if any(
            getattr(profile, key) != getattr(built, key)
            for key in ("antennas", "rf_chains", "phase_levels")
        ):
            raise InputError(f"the simulated panel has {built.summary}, not {profile.summary}")

    def checks(self) -> Iterator[Check]:
        yield Check("panel", "ok", f"simulated, with {self.panel.profile.summary}")

    def stations(self) -> Sequence[Station]:
        return [PanelStation(self.panel, index) for index in range(len(self.panel.names))]

    def apply(self, beam: Setting) -> None:
        self.panel.apply(beam)


def open_device(url: str, context: Context) -> PanelDevice:
    """Build the command's panel."""
    parts = split_url(url, _Options, _FORM)
    if parts.host or parts.user or parts.port or parts.path.strip("/"):
        raise InputError(f"write {_FORM}")
    options = parts.options
    profile = load_profile(options.profile or context.profile or DEFAULT_PROFILE)
    panel = SimulatedPanel(profile, **options.model_dump(exclude={"profile"}))
    return context.shared(_KEY, lambda: PanelDevice(panel))


def open_stations(url: str, context: Context) -> Sequence[Station]:
    """Return the station that the URL names, or all of the panel's."""
    parts = split_url(url, _Options, _FORM)
    device = context.shared(_KEY, _no_panel)
    asked, settings = parts.options, device.panel.settings
    for key in sorted(asked.model_fields_set - {"profile"}):
        if getattr(asked, key) != getattr(settings, key):
            raise InputError(f"{key} is an option of the simulated panel: put it in --device")
    names = device.panel.names
    if parts.host and parts.host not in names:
        raise InputError(f"the simulated panel has no {parts.host}; {suggest(parts.host, names)}")
    return [station for station in device.stations() if parts.host in ("", station.name)]


def _no_panel() -> PanelDevice:
    raise InputError("a sim:// station hears only the simulated panel; give --device sim://")
