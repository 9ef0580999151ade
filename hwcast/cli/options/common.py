"""Flags that several commands share."""

import functools
import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from hwcast.formats.documents.profile_toml import load_profile, profile_path
from hwcast.model.errors import InputError
from hwcast.model.profile import PowerRule, Profile
from hwcast.model.support.files import check_output
from hwcast.model.support.limits import MAX_SEED
from hwcast.solvers.registry import DEFAULT_SOLVER, SOLVERS

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

FILE = click.Path(path_type=Path, readable=False)
"""A path that click does not check: hwcast's own readers give the better message."""

json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
seed_option = click.option(
    "--seed",
    type=click.IntRange(0, MAX_SEED),
    default=0,
    metavar="N",
    help="Seed for every random choice.",
    show_default=True,
)


def output_option(text: str, *, required: bool = False) -> Decorator:
    """Return `-o FILE` with this help. The command gets `path`."""
    return click.option(
        "-o", "--output", "path", type=FILE, required=required, metavar="FILE", help=text
    )


def option_group(target: str, build: Callable[..., Any], *options: Decorator) -> Decorator:
    """Bundle `options`: the command gets one argument, `target`, made by `build` from them."""
    names = list(inspect.signature(build).parameters)

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(command)
        def bundled(*args: Any, **flags: Any) -> Any:
            built = build(**{name: flags.pop(name) for name in names})
            return command(*args, **flags, **{target: built})

        decorated: Callable[..., Any] = bundled
        for option in reversed(options):
            decorated = option(decorated)
        return decorated

    return decorate


def _profile(
    profile: str,
    antennas: int | None,
    rf_chains: int | None,
    phase_levels: int | None,
    max_active: int | None,
    rx_antennas: int | None,
    power: PowerRule | None,
    element_power_dbm: float | None,
) -> Profile:
    context, source = click.get_current_context(), profile_path(profile)
    for parameter in context.command.params:
        written = context.params.get(parameter.name or "") if "-o" in parameter.opts else None
        if written is not None and os.path.isfile(written):
            check_output(written, source)
    return load_profile(
        profile,
        antennas=antennas,
        rf_chains=rf_chains,
        phase_levels=phase_levels,
        max_active=max_active,
        rx_antennas=rx_antennas,
        power=power,
        element_power_dbm=element_power_dbm,
    )


def _override(flag: str, text: str) -> Decorator:
    return click.option(flag, type=int, metavar="N", help=text)


profile_options = option_group(
    "profile",
    _profile,
    click.option(
        "--profile",
        default="talon",
        metavar="NAME|FILE",
        show_default=True,
        help="The hardware: a name from 'hwcast profiles', or your own TOML file.",
    ),
    _override("--antennas", "Override the number of transmit antennas."),
    _override("--rf-chains", "Override the RF chains. As many as antennas is fully digital."),
    _override("--phase-levels", "Override the number of phases."),
    _override("--max-active", "Override how many elements may be on."),
    _override("--rx-antennas", "Override the antennas of each simulated receiver."),
    click.option(
        "--power",
        type=click.Choice(["total", "per-element"]),
        help="Override what limits power: the array's total, or each element's amplifier.",
    ),
    click.option(
        "--element-power-dbm",
        type=float,
        metavar="DBM",
        help="Override one element's power at full drive, which gives EIRP.",
    ),
)


@dataclass(frozen=True)
class SolverFlags:
    """The choice of solver, named as `hwcast.design` takes it."""

    solver: str
    effort: float
    solver_options: dict[str, str]


def _solver(solver: str, effort: float, settings: tuple[str, ...]) -> SolverFlags:
    options = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set takes NAME=VALUE, not {setting!r}")
        options[key.strip().replace("-", "_")] = value.strip()
    return SolverFlags(solver, effort, options)


solver_options = option_group(
    "solving",
    _solver,
    click.option(
        "--solver",
        default=DEFAULT_SOLVER,
        metavar="NAME",
        show_default=True,
        help=f"One of {', '.join(SOLVERS)}, or one that an installed package adds.",
    ),
    click.option(
        "--effort",
        type=float,
        default=1.0,
        metavar="FACTOR",
        show_default=True,
        help="Trade time for quality: 10 works about ten times as long.",
    ),
    click.option(
        "--set",
        "settings",
        multiple=True,
        metavar="NAME=VALUE",
        help="Set one of the solver's parameters, such as xi=10 for lb-gdm. Repeatable.",
    ),
)
