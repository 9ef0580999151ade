"""The surface that programs are written against: parameters, attributes, flags and JSON keys.

At a release, record it with `python -m tests.support.surface > tests/fixtures/surface-COMMIT.json`.
"""

import contextlib
import dataclasses
import inspect
import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import click
from click.testing import CliRunner
from pydantic import BaseModel

import hwcast
from hwcast.cli.main import main

ROOT = Path(__file__).parents[2]

METHODS = ("Codebook.load", "Codebook.save", "Csi", "Csi.from_array", "Login")

ROUTER = "--device sim://?stations=2&state=router.json"
RUNS = (
    "simulate --users 3 -o room.h5",
    "convert room.h5 -o room.csv",
    "design --csi room.h5 -o one.json",
    "design --csi room.h5 --sectors 2 --baseline one.json --plot two.png -o two.json",
    "design --csi room.h5 --sectors auto -o auto.json",
    "design --cover -20:20 --sectors 2 --baseline one.json -o sweep.json",
    "evaluate one.json --csi room.h5 --bound",
    "evaluate sweep.json --cover -20:20",
    "export one.json --format talon-registers -o sectors.csv",
    "plot one.json --kind elements -o one.png",
    "profiles",
    "profiles talon",
    "profiles nr-fr2",
    "inspect room.h5",
    "inspect one.json",
    "inspect {data}/stations.mat",
    "inspect {data}/array.csv",
    "inspect {data}/qd",
    "inspect {data}/aoa.log",
    "inspect {fixtures}/profile-v1.toml",
    "inspect {fixtures}/journal-v1.json",
    "inspect {fixtures}/simulator-v1.json",
    "inspect {fixtures}/study-v1.toml",
    "inspect {fixtures}/study-results-v1.jsonl",
    f"doctor {ROUTER}",
    f"push one.json --select {ROUTER}",
    f"pull -o pulled.json {ROUTER}",
    f"restore {ROUTER}",
    "measure --device sim://?stations=2 --probes 64 -o measured.h5",
    "measure --readings measured.h5 -o again.h5",
    "simulate --users 2 -o rooms/first.h5",
    "loop --device sim://?stations=2 --probes 64",
    "loop --device sim://?stations=2 --probes 64 --watch --duration 12",
    "study rooms --profile talon --solver refine --jobs 1",
    "sim serve --stations 1",
)
# Objects whose keys are data, such as addresses, or a record of how a result was made.
FREE_FORM = {"absent", "selected", "locks", "sources", "provenance"}


def parameters(name):
    """Return a callable's positional parameters in order, and every keyword with its default."""
    target = hwcast
    for part in name.split("."):
        target = getattr(target, part)
    own = inspect.signature(target).parameters.values()
    positional = [p.name for p in own if p.kind is p.POSITIONAL_OR_KEYWORD]
    return {"positional": positional, "keywords": _keywords(target)}


def _keywords(target):
    return {
        p.name: "required" if p.default is p.empty else "optional"
        for p in inspect.signature(target).parameters.values()
        if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
    }


def functions():
    names = [name for name in hwcast.__all__ if inspect.isfunction(getattr(hwcast, name))]
    return {name: parameters(name) for name in (*names, *METHODS)}


def attributes():
    """Return the fields and properties of the public classes, and of what functions return."""
    codebook = hwcast.design(hwcast.simulate(users=2))
    score = hwcast.evaluate(codebook, hwcast.simulate(users=2))
    looped = hwcast.loop("sim://?stations=1", probes=64)
    objects = {
        "Codebook": codebook,
        "Codebook.sectors": codebook.sectors[0],
        "Profile": codebook.profile,
        "Csi": looped.csi,
        "evaluate": score,
        "evaluate.users": score.users[0],
        "loop": looped,
        "loop.stations": looped.stations[0],
        "push": hwcast.push(codebook, "sim://"),
        "restore": hwcast.restore("sim://"),
    }
    return {name: _readable(value) for name, value in objects.items()}


def _readable(value):
    kind = type(value)
    if isinstance(value, BaseModel):
        fields = set(kind.model_fields)
    else:
        fields = {field.name for field in dataclasses.fields(value)}
    members = {name for name in dir(kind) if not name.startswith("_")} - set(dir(BaseModel))
    return sorted(fields | members)


def commands(command=main, path="hwcast"):
    """Return each command's arguments in order, and whether each flag takes a value."""
    flags = {
        spelling: "switch" if option.is_flag else "value"
        for option in command.params
        if isinstance(option, click.Option)
        for spelling in (*option.opts, *option.secondary_opts)
    }
    arguments = [p.name for p in command.params if isinstance(p, click.Argument)]
    found = {path: {"arguments": arguments, "flags": flags}}
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            found |= commands(command.get_command(context, name), f"{path} {name}")
    return found


def json_keys(runs):
    """Run commands in the current folder, and return the path of every key that each prints."""
    os.mkdir("rooms")
    places = {"data": ROOT / "data", "fixtures": ROOT / "tests/fixtures"}
    found = {}
    for run in runs:
        words = [*(word.format(**places) for word in run.split()), "--json"]
        text = _first_line(words) if words[0] == "sim" else _output(words)
        keys = set()
        while text := text.lstrip():
            value, end = json.JSONDecoder().raw_decode(text)
            keys |= set(_paths(value, ""))
            text = text[end:]
        found[run] = sorted(keys)
    return found


def _output(words):
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def _first_line(words):
    """Start a server, and stop it once it has spoken."""
    command = [sys.executable, "-m", "hwcast", *words]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        line = server.stdout.readline()
        server.send_signal(signal.SIGTERM)
    return line


def _paths(value, prefix):
    if isinstance(value, list):
        for item in value:
            yield from _paths(item, f"{prefix}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{prefix}.{key}"
            if key not in FREE_FORM:
                yield from _paths(item, f"{prefix}.{key}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["XDG_STATE_HOME"] = folder
        surface = {
            "names": hwcast.__all__,
            "functions": functions(),
            "attributes": attributes(),
            "commands": commands(),
            "json": json_keys(RUNS),
        }
    print(json.dumps(surface, indent=1))
