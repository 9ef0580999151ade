"""The simulated `iw`, which prints what iw 4.9 does for the commands that it has."""

from hwcast.formats.talon.talon_vendor import REPLY_PREFIX, VENDOR_ID, Failure
from hwcast.sim.router.firmware import RefusedError
from hwcast.sim.router.host import Host
from hwcast.sim.router.shell.streams import Streams

MAX_PAYLOAD_BYTES = 2048
_WIFI_INTERFACE = "wlan0"
_MESSAGES = {
    Failure.UNKNOWN_PEER: "No such file or directory",
    Failure.BUSY: "Resource temporarily unavailable",
    Failure.MAILBOX_BUSY: "Resource busy",
    Failure.NO_REPLY: "Device timeout",
    Failure.NO_DEVICE: "No such device",
    Failure.INVALID: "Invalid argument",
    Failure.UNSUPPORTED: "Not supported",
    Failure.DOWN: "Network is down",
}


def iw(host: Host, arguments: list[str], streams: Streams) -> int:
    if host.model.image == "openwrt" and "vendor" in arguments:
        streams.out("Usage:\tiw [options] command\n")
        return 1
    try:
        streams.out(_answer(host, arguments, streams))
    except RefusedError as refusal:
        streams.error(f"command failed: {_MESSAGES[refusal.failure]} ({refusal.failure.value})\n")
        return refusal.failure % 256
    return 0


def _answer(host: Host, arguments: list[str], streams: Streams) -> str:
    phys = {host.interface: host.phy} | ({_WIFI_INTERFACE: 0} if host.model.make == "talon" else {})
    match arguments:
        case ["dev"]:
            return "".join(
                f"phy#{phy}\n\tInterface {name}\n"
                + "".join(f"\t\t{line}\n" for line in _details(host, name))
                for name, phy in phys.items()
            )
        case ["dev", name, *_] if name not in phys:
            raise RefusedError(Failure.NO_DEVICE)
        case ["dev", name, "info"]:
            lines = [*_details(host, name), f"wiphy {phys[name]}"]
            return f"Interface {name}\n" + "".join(f"\t{line}\n" for line in lines)
        case ["dev", name, "station", "dump"]:
            up = name == host.interface and host.firmware.is_up
            peers = host.firmware.choices() if up else {}
            return "".join(f"Station {mac} (on {name})\n\ttx failed:\t0\n" for mac in peers)
        case ["dev", name, "vendor", "recv" | "send" as mode, vendor_id, subcommand, *data]:
            payload = _payload(data, streams)
            if name != host.interface or int(vendor_id, 16) != VENDOR_ID:
                raise RefusedError(Failure.UNSUPPORTED)
            reply = host.firmware.command(int(subcommand, 16), payload)
            rows = (reply[n : n + 16].hex(" ") for n in range(0, len(reply), 16))
            text = "".join(f"{REPLY_PREFIX} {row} \n" for row in rows)
            return text + "\n" if reply and mode == "recv" else ""
    raise ValueError


def _payload(data: list[str], streams: Streams) -> bytes:
    if data == ["-"]:
        payload = streams.input.read().encode("latin-1")
    else:
        payload = bytes(int(byte, 16) for byte in data)
    if not 0 < len(payload) <= MAX_PAYLOAD_BYTES:
        raise RefusedError(Failure.INVALID)
    return payload


def _details(host: Host, name: str) -> list[str]:
    if name != host.interface:
        return ["ifindex 6", f"addr 06{host.mac[2:]}", "type AP", "channel 36 (5180 MHz)"]
    lines = ["ifindex 8", f"addr {host.mac}", f"type {'AP' if host.is_access_point else 'managed'}"]
    return lines + ["channel 2 (60480 MHz)"] * host.firmware.is_up
