"""Device URLs: their common grammar, and `ssh://`, `serial://` and `sim://` for routers."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Generic, Literal, TypeAlias, TypeVar
from urllib.parse import unquote, urlsplit

from pydantic import Field, field_validator

from hwcast.model.errors import InputError
from hwcast.model.support.schema import Schema, suggest

PASSWORD_VARIABLE = "HWCAST_PASSWORD"
INTERFACE_PATTERN = r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,14}"

ROUTER_SCHEMES = ("ssh", "serial", "sim")
_FORMS = "ssh://root@HOST, serial:///dev/ttyUSB0 or sim://"
_COMMON_OPTIONS = ("iface", "debugfs", "board", "make", "timeout")
_OPTIONS = {
    "ssh": (*_COMMON_OPTIONS, "hostkey"),
    "serial": (*_COMMON_OPTIONS, "baud"),
    "sim": (*_COMMON_OPTIONS, "image", "state", "seed", "stations", "air", "fault"),
}
# ~/.ssh/config can hand the user and host to a ProxyCommand, so neither may look like an option.
_ADDRESS = re.compile(
    r"(?:(?P<user>\w[\w.-]*)@)?(?:(?P<host>\w[\w.-]*)|\[(?P<ipv6>[0-9A-Fa-f:.]+(?:%[\w.-]+)?)\])?"
    r"(?::(?P<port>\d{1,5}))?",
    re.ASCII,
)


class UrlOptions(Schema):
    """The query of a device URL. docs/guide/routers.md and simulators.md explain each option."""

    iface: str | None = None
    debugfs: str | None = None
    board: str = "/lib/firmware/wil6210.brd"
    make: Literal["talon", "mikrotik"] | None = None
    timeout: float = Field(default=10.0, gt=0, le=3600)
    hostkey: str | None = Field(default=None, pattern=r"^SHA256:[A-Za-z0-9+/]{43}$")
    baud: int = Field(default=115_200, ge=300, le=4_000_000)
    image: Literal["research", "openwrt"] | None = None
    state: str | None = Field(default=None, min_length=1)
    seed: int | None = None
    stations: int | None = None
    air: str | None = None
    fault: str = ""

    @field_validator("iface")
    @classmethod
    def _check_interface(cls, name: str) -> str:
        if not re.fullmatch(INTERFACE_PATTERN, name):
            raise ValueError(f"{name!r} is not an interface name, such as wlan2")
        return name

    @field_validator("debugfs", "board")
    @classmethod
    def _check_path(cls, path: str) -> str:
        if not (path.startswith("/") and path.isprintable() and 1 < len(path) < 256):
            raise ValueError(f"{path!r} is not an absolute path on the router")
        return path.rstrip("/")


Options = TypeVar("Options", bound=Schema)


@dataclass(frozen=True)
class Url(Generic[Options]):
    """A checked URL. It holds no secret, so it may be printed and stored."""

    text: str
    scheme: str
    user: str | None
    host: str
    port: int | None
    path: str
    options: Options

    def __str__(self) -> str:
        """The URL without its query, to name the device in a message."""
        return self.text.partition("?")[0]

    def without(self, option: str) -> str:
        """Return the whole URL less one option."""
        items = self.text.partition("?")[2].split("&")
        kept = "&".join(item for item in items if item.partition("=")[0] != option)
        return f"{self}?{kept}" if kept else str(self)


DeviceUrl: TypeAlias = Url[UrlOptions]


def split_url(
    text: str, options: type[Options], form: str, allowed: Collection[str] | None = None
) -> Url[Options]:
    """Split a URL of this `form`, such as "pluto://HOST:PORT", whose query holds `options`.

    The host may be empty. No message repeats the URL, in case it holds a password.
    """
    text = text.strip()
    scheme, separator, rest = text.partition("://")
    if not separator or not text.isprintable():
        raise InputError(f"a device is named by a URL: {form}")
    if re.match(r"[^/@?\[]*:[^?]*@", rest):
        raise InputError(
            "a device URL must not hold a password, which others could read in the process "
            f"list; set {PASSWORD_VARIABLE}, or type it when asked"
        )
    try:
        parts = urlsplit(text, allow_fragments=False)
        address = _ADDRESS.fullmatch(unquote(parts.netloc))
    except ValueError:
        address = None
    if address is None or not 0 < int(address["port"] or 1) < 2**16:
        raise InputError(f"the device URL's user, host or port is not valid; write {form}")
    return Url(
        text=text,
        scheme=scheme.lower(),
        user=address["user"],
        host=address["host"] or address["ipv6"] or "",
        port=int(address["port"]) if address["port"] else None,
        path=_decoded(parts.path),
        options=parse_query(text, options, allowed),
    )


def host_url(text: str, options: type[Options], form: str) -> Url[Options]:
    """Split a URL that must have a host, and neither a user nor a path."""
    url = split_url(text, options, form)
    if not url.host or url.user or url.path.strip("/"):
        raise InputError(f"write {form}; there is no default address, and hwcast never scans")
    return url


def parse_url(text: str) -> DeviceUrl:
    """Check a router's URL."""
    scheme = text.strip().partition("://")[0].lower()
    if scheme not in _OPTIONS:
        raise InputError(f"this needs a router, and such a device is named by a URL: {_FORMS}")
    url = split_url(text, UrlOptions, _FORMS, _OPTIONS[scheme])
    has_path = url.path not in ("", "/")
    if scheme == "ssh" and (has_path or not url.host):
        raise InputError("an SSH URL has a host and no path: ssh://root@HOST or ssh://HOST:PORT")
    if scheme == "serial" and (url.host or url.port or not has_path):
        raise InputError("a serial URL has three slashes and a port: serial:///dev/ttyUSB0")
    if scheme == "sim" and (has_path or url.user or url.port):
        raise InputError("a simulator URL is sim://, sim://sta1 or sim://?state=FILE")
    return url


def _decoded(text: str) -> str:
    decoded = unquote(text)
    if not decoded.isprintable():
        raise InputError("the device URL holds a control character")
    return decoded


def parse_query(
    text: str, options: type[Options], allowed: Collection[str] | None = None
) -> Options:
    """Read what follows a URL's `?` as `options`, or as those of them that are `allowed`."""
    scheme = text.strip().partition(":")[0].lower()
    allowed = options.model_fields if allowed is None else allowed
    values = {}
    for item in filter(None, text.strip().partition("?")[2].split("&")):
        key, _, value = item.partition("=")
        if key not in allowed:
            raise InputError(f"{scheme}:// URLs have no option {key!r}; {suggest(key, allowed)}")
        if key in values:
            raise InputError(f"the device URL sets {key} twice")
        values[key] = _decoded(value)
    try:
        return options.parse(values)
    except InputError as error:
        raise InputError(f"device URL option {error}") from None
