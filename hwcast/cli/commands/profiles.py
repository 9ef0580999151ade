"""`hwcast profiles`."""

import shutil
import textwrap
from typing import Any

import click

from hwcast.cli.options.common import json_option
from hwcast.cli.output import say, say_json, say_table
from hwcast.formats.documents.profile_toml import (
    builtin_paths,
    id_ranges,
    load_profile,
    profile_path,
)
from hwcast.model.profile import Profile
from hwcast.model.support.files import read_text


@click.command()
@click.argument("name", metavar="[NAME|FILE]", required=False)
@click.option("--toml", "as_toml", is_flag=True, help="Print its file, as a start for your own.")
@json_option
def command(name: str | None, as_toml: bool, as_json: bool) -> None:
    """List the built-in hardware profiles, or show one with its sources.

    Given a file, check it and show it. To start a profile of your own:

    \b
      hwcast profiles nr-fr2 --toml > mine.toml
    """
    if as_toml and as_json:
        raise click.UsageError("--toml and --json cannot be combined")
    if name is None:
        if as_toml:
            raise click.UsageError("--toml needs a profile, as in: hwcast profiles talon --toml")
        _list({key: load_profile(key) for key in builtin_paths()}, as_json)
        return
    profile = load_profile(name)
    if as_toml:
        say(read_text(profile_path(name)).rstrip("\n"))
    elif as_json:
        say_json(profile.model_dump(mode="json"))
    else:
        _show(profile)


def _list(profiles: dict[str, Profile], as_json: bool) -> None:
    if as_json:
        say_json({"profiles": [profile.model_dump(mode="json") for profile in profiles.values()]})
        return
    rows = [(key, f"{p.carrier_ghz:g}", p.summary) for key, p in profiles.items()]
    say_table(("Profile", "GHz", "Hardware"), rows, "lrl")


def _show(profile: Profile) -> None:
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)

    def wrapped(text: str, indent: str, hang: str) -> None:
        say(
            textwrap.fill(
                text,
                max(width, 40),
                initial_indent=indent,
                subsequent_indent=hang,
                break_long_words=False,
                break_on_hyphens=False,
            )
        )

    wrapped(profile.name + (f": {profile.description}" if profile.description else ""), "", "")
    say(profile.summary)
    say()
    values = profile.model_dump(exclude={"name", "description", "sources"}, exclude_none=True)
    values["sector_ids"] = id_ranges(profile.sector_ids)
    if profile.states is not None:
        values["states"] = f"{len(profile.states.phase):,} rows"
    array = {"model": profile.array.model} | values.pop("array")
    if isinstance(table := array.get("element"), dict):
        array["element"] = f"{table['source']}, in {len(table['gain_db']):,} directions"
    values |= {f"array.{key}": value for key, value in array.items()}
    sources = dict(profile.sources)
    for key, value in values.items():
        wrapped(f"{key} = {_spelled(value)}", "", "  ")
        if key in sources:
            wrapped(sources.pop(key), "    ", "    ")
    if "array" in sources:
        wrapped(sources.pop("array"), "    ", "    ")
    for key, source in sources.items():
        wrapped(f"{key}: {source}", "", "    ")


def _spelled(value: Any) -> str:
    if isinstance(value, tuple):
        if isinstance(value[0], tuple):
            return f"{len(value)} rows (see --toml)"
        return ", ".join(map(_spelled, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)
