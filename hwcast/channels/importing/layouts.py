"""Which axis of a channel array is which: by name, by preset, or where only one reading fits."""

import re
from dataclasses import dataclass
from itertools import permutations
from typing import TypeAlias

from hwcast.model.errors import InputError
from hwcast.model.support.limits import MAX_RX_ANTENNAS
from hwcast.model.support.schema import suggest

Axes: TypeAlias = tuple[str, ...]

UNUSED = "_"
"""An axis of length 1 that means nothing."""

_SPELLINGS = {
    "user": ("ue", "station", "sta", "client", "receiver"),
    "rx": ("rx-ant", "rx-antenna", "ue-ant", "nr", "nrx"),
    "tx": ("tx-ant", "tx-antenna", "bs-ant", "nt", "ntx", "ant", "antenna", "element"),
    "subcarrier": ("sc", "carrier", "tone", "frequency", "frequencies", "freq"),
    "path": ("tap",),
    "time": ("snapshot", "symbol", "step", "time-step"),
    "batch": (),
    "transmitter": ("bs",),
    "re-im": ("reim", "complex"),
    UNUSED: ("1",),
}
_AXIS_OF = {
    f"{count}{word.replace('-', '')}{plural}": axis
    for axis, words in _SPELLINGS.items()
    for word in (axis, *words)
    for count in ("", "num")
    for plural in ("", "s")
}
_NODES = {"rx": "user", "tx": "transmitter"}
"""What Sionna means by these words, as it calls the antennas `rx_ant` and `tx_ant`."""

_SIONNA = ("", "batch,", "re-im,", "re-im,batch,")
_PATH_GAINS = ("time,path,tx,rx", "time,path,tx,rx,user")
_ESTIMATE = ("subcarrier,time,rx,tx", "subcarrier,time,rx,tx,user")
PRESETS = {
    "sionna": tuple(f"{lead}user,rx,transmitter,tx,time,subcarrier" for lead in _SIONNA),
    "sionna-cir": tuple(f"{lead}user,rx,transmitter,tx,path,time" for lead in _SIONNA),
    "sionna-paths": ("user,rx,transmitter,tx,path", "re-im,user,rx,transmitter,tx,path"),
    "deepmimo": ("user,rx,tx,subcarrier", "user,rx,tx,subcarrier,time"),
    "deepmimo-paths": ("user,rx,tx,path", "user,rx,tx,path,time"),
    "quadriga": ("rx,tx,path,time", "rx,tx,path,time,user"),
    "quadriga-fr": ("rx,tx,subcarrier,time", "rx,tx,subcarrier,time,user"),
    "matlab-5g": _PATH_GAINS + _ESTIMATE,
}
"""Each simulator's axis orders. The array's shape picks among them."""
_PRESET_OF = {name.replace("-", ""): name for name in PRESETS} | {
    **dict.fromkeys(("sionnart", "sionnacfr"), "sionna"),
    **dict.fromkeys(("deepmimov3", "deepmimov4"), "deepmimo"),
    **dict.fromkeys(("matlab", "matlab5gtoolbox"), "matlab-5g"),
}


class AmbiguousInput(InputError):
    """A sound file can be read in several ways, and the user must choose."""


class LooksLikePhases(AmbiguousInput):
    """Real numbers that were given as channels are likelier to be a table of beams."""


def is_ambiguity(error: BaseException | None, kind: type[InputError] = AmbiguousInput) -> bool:
    """Whether an error is of this kind, or restates one with the file's name."""
    while error is not None and not isinstance(error, kind):
        error = error.__context__
    return error is not None


@dataclass(frozen=True)
class Shape:
    """What is known of an array before it is read."""

    sizes: tuple[int, ...]
    is_complex: bool = True
    from_matlab: bool = False
    """Trailing axes of length 1 may be missing."""
    stacked: bool = False
    """The first axis runs over cells, one per user."""

    def __str__(self) -> str:
        return " × ".join(map(str, self.sizes))


def preset_name(layout: str) -> str | None:
    """Return the preset that `layout` names, however it is spelt."""
    return _PRESET_OF.get(re.sub(r"[\W_]", "", layout.lower()))


def named_axes(layout: str, shape: Shape, antennas: int | None) -> Axes:
    """Name each axis of an array, given a preset or a list of names."""
    preset = preset_name(layout)
    orders = [_parse(order) for order in PRESETS[preset]] if preset else [_parse(layout)]
    readings = [axes for order in orders if (axes := _fitted(order, shape, bool(preset)))]
    if preset:  # A leading pair of real arrays is the two parts, not a batch of two.
        readings = [axes for axes in readings if "re-im" in axes] or readings
    if not readings:
        rank = ", counting the users' cells" if shape.stacked else ""
        raise InputError(
            f"its {shape} array has {len(shape.sizes)} axes{rank}, which does not fit the layout "
            f"{layout}" + (f" ({','.join(orders[0])})" if preset else "") + _pair_rule(orders[0])
        )
    fitting = [axes for axes in readings if antennas in (None, _size(axes, shape, "tx"))]
    distinct = _distinct(fitting or readings[:1], shape)
    if len(distinct) > 1:
        raise _several(shape, distinct)
    return distinct[0]


def inferred_axes(shape: Shape, antennas: int | None, rx_antennas: int = 1) -> Axes:
    """Name each axis by hwcast's convention, or else in the only way that fits the antennas."""
    sizes = shape.sizes
    if not sizes:
        raise InputError("holds a single number, not an array of channels")
    if len(sizes) <= 3 and antennas in (None, sizes[-1]):
        if len(sizes) == 3 and not shape.is_complex and 2 in sizes[shape.stacked :]:
            pair = sizes.index(2, shape.stacked)
            parts = (*("user", "tx")[:pair], "re-im", *("user", "tx")[pair:])
            if pair < 2 or antennas is None:
                raise _several(shape, [parts, ("user", "rx", "tx")])
        return (("tx",), ("user", "tx"), ("user", "rx", "tx"))[len(sizes) - 1]
    if antennas is None:
        raise AmbiguousInput(
            f"does not say which axis of its {shape} array is which; name them with --layout, "
            f"or give a preset: {', '.join(PRESETS)}"
        )
    places = [i for i, size in enumerate(sizes) if size == antennas and (i or not shape.stacked)]
    if not places:
        raise InputError(
            f"the CSI is {shape}, but the profile has {antennas} transmit antennas; "
            "check --profile or --antennas"
        )
    readings = _distinct([axes for tx in places for axes in _readings(shape, tx)], shape)
    if len(sizes) == 3 and rx_antennas > 1:
        whole = [axes for axes in readings if set(axes) == {"user", "rx", "tx"}]
        matching = [axes for axes in whole if _size(axes, shape, "rx") == rx_antennas]
        readings = matching or readings
    if len(readings) != 1:
        raise _several(shape, readings)
    return readings[0]


def _parse(layout: str) -> Axes:
    words = [w for w in re.findall(r"""[^\s,;:/×()\[\]'"]+""", layout.lower()) if w != "x"]
    keys = [re.sub("[-_]", "", word) or word for word in words]
    for word, key in zip(words, keys, strict=True):
        if key not in _AXIS_OF:
            choices = [*_SPELLINGS, *(PRESETS if len(words) == 1 else ())]
            raise InputError(f"--layout: {word!r} is no axis or preset; {suggest(word, choices)}")
    axes = tuple(_AXIS_OF[key] for key in keys)
    axes = tuple(
        _NODES[axis] if axis in _NODES and "ant" not in key and _has_antennas(keys, axis) else axis
        for axis, key in zip(axes, keys, strict=True)
    )
    if "tx" not in axes or any(axes.count(axis) > 1 for axis in axes if axis != UNUSED):
        raise InputError(f"--layout must name tx, and no axis twice; {layout!r} does not")
    return axes


def _has_antennas(keys: list[str], end: str) -> bool:
    return any(f"{end}ant" in key for key in keys)


def _fitted(order: Axes, shape: Shape, is_preset: bool) -> Axes | None:
    """Match names to the array's axes, allowing for axes of length 1 gained or lost."""
    sizes = shape.sizes
    if shape.stacked:
        order = ("user", *(axis for axis in order if axis != "user"))
    longer = [index for index, size in enumerate(sizes) if size != 1]
    if len(order) < len(sizes):
        if shape.stacked and sizes[0] == 1:
            longer.insert(0, 0)
        if is_preset or len(longer) != len(order):
            return None
        order = tuple(order[longer.index(i)] if i in longer else UNUSED for i in range(len(sizes)))
    elif len(order) > len(sizes) and not shape.from_matlab:
        return None
    if "re-im" in order and (shape.is_complex or _size(order, shape, "re-im") != 2):
        return None
    if any(axis == UNUSED and size != 1 for axis, size in zip(order, sizes, strict=False)):
        return None
    return order[: len(sizes)]


def _pair_rule(order: Axes) -> str:
    return "; re-im must be an axis of length 2 in a real array" if "re-im" in order else ""


def _size(axes: Axes, shape: Shape, axis: str) -> int:
    return dict(zip(axes, shape.sizes, strict=False)).get(axis, 1)


def _readings(shape: Shape, tx: int) -> list[Axes]:
    """List the plausible names for the axes of an array whose transmit axis is `tx`."""
    sizes = shape.sizes
    fixed = {tx: "tx"} | ({0: "user"} if shape.stacked else {})
    free = [index for index, size in enumerate(sizes) if size != 1 and index not in fixed]
    pairs = [index for index in free if sizes[index] == 2]
    if not shape.is_complex and len(pairs) == 1 and len(sizes) > 2:
        fixed[free.pop(free.index(pairs[0]))] = "re-im"
    roles = [role for role in ("user", "rx", "subcarrier", "time") if role not in fixed.values()]
    if len(free) == 1 and (len(sizes) <= 3 or free[0] == 0):
        roles = roles[:1]
    readings = []
    for chosen in permutations(roles, len(free)):
        names = fixed | dict(zip(free, chosen, strict=True))
        axes = tuple(names.get(index, UNUSED) for index in range(len(sizes)))
        if _size(axes, shape, "rx") <= MAX_RX_ANTENNAS:
            readings.append(axes)
    return sorted(readings, key=lambda axes: ("user" not in axes, "time" in axes))


def _distinct(readings: list[Axes], shape: Shape) -> list[Axes]:
    """Keep one of each set of readings that differ only in axes of length 1."""
    kept: dict[Axes, Axes] = {}
    for axes in readings:
        key = tuple(axis for axis, size in zip(axes, shape.sizes, strict=True) if size != 1)
        kept.setdefault(key, axes)
    return list(kept.values())


def _several(shape: Shape, readings: list[Axes]) -> AmbiguousInput:
    examples = " or ".join(",".join(axes) for axes in readings[:3]) or "user,rx,tx"
    return AmbiguousInput(
        f"its {shape} array can be read in more than one way. Name its axes with --layout, such "
        f"as {examples}; or give a preset: {', '.join(PRESETS)}"
    )
