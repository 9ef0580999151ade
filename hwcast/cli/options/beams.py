"""Flags for beams that come as plain numbers."""

from collections.abc import Callable, Mapping
from typing import Any, cast

import click
from click.core import ParameterSource

from hwcast.cli.options.common import option_group, profile_options
from hwcast.formats.codebooks.plain.beams import BeamOptions
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile

BEAM_FLAGS = ("beam_values", "beams_in", "beam_variable", "round")


def _given(
    beam_values: str | None, beams_in: str | None, beam_variable: str | None, round: bool
) -> dict[str, Any]:
    values = zip(BEAM_FLAGS, (beam_values, beams_in, beam_variable, round), strict=True)
    return {name: value for name, value in values if value}


beam_options = option_group(
    "beams",
    _given,
    click.option(
        "--round", is_flag=True, help="Round plain weights to the nearest that the hardware forms."
    ),
    click.option(
        "--beam-values",
        type=click.Choice(["deg", "rad", "codes", "weights"]),
        help="What the real numbers in a table of beams are.  [default: found from them]",
    ),
    click.option(
        "--beams-in",
        type=click.Choice(["rows", "columns"]),
        help="How a table of beams lies.  [default: by the number of antennas, or else rows]",
    ),
    click.option("--beam-variable", metavar="NAME", help="The array that holds the beams."),
)

floor_option = click.option(
    "--floor",
    "floor_db",
    type=float,
    metavar="DB",
    help="In a table of readings, this level or less is not heard.  [default: a repeated lowest]",
)


def beam_flags(given: Mapping[str, Any]) -> BeamOptions:
    """Return what these flags say of plain beams, which holds for a baseline too."""
    return BeamOptions.parse({name: given[name] for name in BEAM_FLAGS if name in given})


def named_profile(profile: Profile) -> Profile | None:
    """Return the profile only if --profile named it, as a codebook may bring its own."""
    if click.get_current_context().get_parameter_source("profile") != ParameterSource.DEFAULT:
        return profile
    if profile != load_profile():
        raise InputError("name the hardware with --profile before overriding its limits")
    return None


def _with_profile(profile: Profile, beams: dict[str, Any]) -> dict[str, Any]:
    context = click.get_current_context()
    power, source = context.params["power"], context.get_parameter_source("profile")
    if power and source == ParameterSource.DEFAULT and profile == load_profile(power=power):
        return {"profile": None, "power": power, **beams}  # It applies to the codebook's own.
    return {"profile": named_profile(profile), **beams}


def codebook_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command `loading`, the keyword arguments of `load_codebook`."""
    decorated: Any = profile_options(beam_options(option_group("loading", _with_profile)(command)))
    option = next(each for each in decorated.__click_params__ if each.name == "profile")
    option.help, option.show_default = "The hardware.  [default: the codebook's own]", False
    return cast(Callable[..., Any], decorated)
