"""Simulated channels for a profile."""

from collections.abc import Sequence

from hwcast.channels import simulated
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.support.schema import suggest
from hwcast.model.support.types import PathLike
from hwcast.workflows.arrays import ArraySource, load_array

MODELS = ("room", "geometric")


def simulate(
    profile: PathLike | Profile = "talon",
    *,
    model: str | None = None,
    users: int | None = None,
    angles_deg: Sequence[simulated.Direction] | None = None,
    paths: int | None = None,
    snr_db: float | None = None,
    array: ArraySource | None = None,
    seed: int = 0,
) -> Csi:
    """Return seeded channels, labelled as simulated.

    Parameters
    ----------
    model
        "room" (the default) or the paper's "geometric" channels, with `paths` paths per user.
    angles_deg
        Instead of a model, one line-of-sight user at each azimuth or (azimuth, elevation).
    snr_db
        What one average element gives a user. By default, the profile's `simulated_snr_db`.
    array
        A measured response, instead of the profile's built-in array.
    """
    profile = load_profile(profile)
    if model is not None and model not in MODELS:
        raise InputError(f"there is no channel model {model!r}; {suggest(model, MODELS)}")
    if angles_deg is not None and (model is not None or users is not None):
        raise InputError("--angles places the users itself; leave out --model and --users")
    if paths is not None and model != "geometric":
        raise InputError("--paths applies only to --model geometric")
    response = load_array(profile, array)
    rx_antennas = profile.rx_antennas
    snr_db = profile.simulated_snr_db if snr_db is None else snr_db
    if angles_deg is not None:
        return simulated.from_angles(response, angles_deg, rx_antennas=rx_antennas, snr_db=snr_db)
    users = simulated.ROOM_USERS if users is None else users
    if model == "geometric":
        paths = simulated.PAPER_PATHS if paths is None else paths
        return simulated.geometric(
            response, users, rx_antennas=rx_antennas, snr_db=snr_db, seed=seed, paths=paths
        )
    return simulated.room(response, users, rx_antennas=rx_antennas, snr_db=snr_db, seed=seed)
