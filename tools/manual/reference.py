"""Write the parts of docs/reference/ that come from the code.

    python -m tools.manual.reference

Each lies between `<!-- generated:NAME -->` and `<!-- end -->`, where NAME is a key of `PARTS`.
"""

import ast
import inspect
import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from pathlib import Path

import click

import hwcast
from hwcast.cli.main import main as hwcast_command
from hwcast.formats.codebooks.exporters import EXPORTERS
from hwcast.model.support.schema import Schema
from tools.reference_data import ROOT

_PART = re.compile(r"(<!-- generated:([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)
_PROFILE_KEYS = hwcast.Profile.model_fields.keys() - {"array"}


def commands() -> str:
    """Each command with the flags that are its alone, then every shared flag once."""
    found = dict(_commands(hwcast_command))
    takers: dict[str, list[str]] = defaultdict(list)
    for name, command in found.items():
        for flag in _flags(command):
            takers[flag].append(name)
    sets: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for flag, names in takers.items():
        sets[tuple(names)].append(flag)

    paragraphs = []
    for name, command in found.items():
        usage = " ".join(command.collect_usage_pieces(click.Context(command))[1:])
        paragraphs += [f"## {name}", (f"`{usage}`: " if usage else "") + _summary(command.help)]
        paragraphs.append("\n".join(sets.pop((name,), [])))
    paragraphs.append("## Shared flags")
    for sharing, flags in sorted(sets.items(), key=lambda item: -len(item[0])):
        paragraphs += [f"**{', '.join(sharing)}**", "\n".join(flags)]
    return "\n\n".join(filter(None, paragraphs))


def _commands(group: click.Group, prefix: str = "") -> Iterator[tuple[str, click.Command]]:
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        if isinstance(command, click.Group):
            yield from _commands(command, f"{prefix}{name} ")
        elif command is not None:
            yield prefix + name, command


def _flags(command: click.Command) -> Iterator[str]:
    for option in command.params:
        record = option.get_help_record(click.Context(command))
        if isinstance(option, click.Option) and record:
            meaning = re.sub(r";? ?-?[\d.]*<?=?x[<>]=?[\d.]+\]", "]", record[1])  # Click's ranges
            yield f"- `{record[0]}` {' '.join(meaning.removesuffix('[]').split())}"


def functions() -> str:
    """The public functions, with their parameters; a profile's keys among them are left as dots."""
    lines = []
    for name in hwcast.__all__:
        if inspect.isfunction(function := getattr(hwcast, name)):
            given = inspect.signature(function).parameters
            hidden = _PROFILE_KEYS if given.keys() >= _PROFILE_KEYS else set()
            bare = [p.replace(annotation=p.empty) for p in given.values() if p.name not in hidden]
            shown = str(inspect.Signature(bare))[:-1] + (", …)" if hidden else ")")
            lines.append(f"### {name}\n\n{_summary(function.__doc__)}\n\n`{name}{shown}`")
    return "\n\n".join(lines)


def keys(schema: type[Schema]) -> str:
    """A file's keys, each with the docstring that follows its field."""
    body = ast.parse(inspect.getsource(schema)).body[0]
    assert isinstance(body, ast.ClassDef)
    meanings = {
        ast.unparse(field.target): ast.literal_eval(after.value)
        for field, after in pairwise(body.body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    }
    lines = []
    for name, info in schema.model_fields.items():
        plain = isinstance(info.default, bool | int | float | str) and info.default != ""
        default = f" [default: {json.dumps(info.default)}]" if plain else ""
        lines.append(f"- `{name}` {_summary(meanings[name])}{default}")
    return "\n".join(lines)


def built_in_profiles() -> str:
    """The profiles that ship with hwcast."""
    names = sorted(path.stem for path in (ROOT / "firmware_profiles").glob("*.toml"))
    return _listing((name, hwcast.load_profile(name).description) for name in names)


def _listing(items: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"- `{name}` {text}" for name, text in items)


def _summary(docstring: str | None) -> str:
    assert docstring, "a public name lacks its docstring"
    return " ".join(inspect.cleandoc(docstring).split("\n\n")[0].split())


PARTS: dict[str, Callable[[], str]] = {
    "commands": commands,
    "functions": functions,
    "profiles": built_in_profiles,
    "profile-keys": lambda: keys(hwcast.Profile),
    "exports": lambda: _listing((name, found.summary) for name, found in EXPORTERS.items()),
}


def pages() -> list[Path]:
    return sorted((ROOT / "docs" / "reference").glob("*.md"))


def refreshed(text: str) -> str:
    """Return a page with its generated parts as the code now gives them."""
    return _PART.sub(lambda part: f"{part[1]}\n{PARTS[part[2]]()}\n\n{part[3]}", text)


if __name__ == "__main__":
    for page in pages():
        page.write_text(refreshed(page.read_text("utf-8")), "utf-8", newline="\n")
