"""The requests match, byte for byte, what the encoder of seemoo-lab/tpy produces."""

import pytest

from hwcast.formats.talon import netlink
from hwcast.formats.talon import talon_vendor as vendor
from hwcast.model.errors import InputError
from hwcast.model.registers import SectorRegisters

EXAMPLE = SectorRegisters(
    psh_hi=0x639C00E3,
    psh_lo=0xEAA21160,
    etype0=0x00200000,
    etype1=0x8C80A002,
    etype2=0x8CA0A002,
    dtype_x16=0x30DB0C06,
)
READ = "06 00 1e 00 3f 00 00 00 05 00 1f 00 01 00 00 00 08 00 20 00 01 00 00 00"
WRITE = (
    "06 00 1e 00 3f 00 00 00 05 00 1f 00 01 00 00 00 40 00 21 00 3c 00 00 00 "
    "05 00 01 00 00 00 00 00 08 00 02 00 00 00 20 00 08 00 03 00 02 a0 80 8c "
    "08 00 04 00 02 a0 a0 8c 08 00 05 00 e3 00 9c 63 08 00 06 00 60 11 a2 ea "
    "08 00 07 00 06 0c db 30"
)
LOCK = "05 00 1f 00 01 00 00 00 0a 00 06 00 02 00 00 00 00 01 00 00 06 00 1e 00 05 00 00 00"


@pytest.mark.parametrize(
    ("request_", "subcommand", "expected"),
    [
        (vendor.read_sector(63), "0x8b", READ),
        (vendor.write_sector(63, EXAMPLE), "0x8c", WRITE),
        (vendor.lock_selected("02:00:00:00:00:01", 5), "0x8e", LOCK),
    ],
)
def test_published_byte_vectors(request_, subcommand, expected):
    arguments = " ".join(f"0x{byte}" for byte in expected.split())
    assert (
        request_.command("wlan2") == f"iw dev wlan2 vendor recv 0x001374 {subcommand} {arguments}"
    )


def test_a_reply_may_hold_padding_unknown_types_and_nesting_flags():
    sector = WRITE[48:].replace("40 00 21 00 3c 00 00 00", "40 00 21 80 3c 00 00 80")
    data = f"04 00 0d 00 0c 00 1d 00 {'11 ' * 8}05 00 63 00 01 00 00 00 {sector}".split()
    lines = (" ".join(data[n : n + 16]) for n in range(0, len(data), 16))
    printed = "".join(f"vendor response: {line} \n" for line in lines) + "\n"
    assert vendor.decode_sector(vendor.parse_reply(printed)) == EXAMPLE


def test_a_sector_cut_short_anywhere_is_refused():
    payload = bytes.fromhex(WRITE)
    for length in range(len(payload)):
        with pytest.raises(InputError):
            vendor.decode_sector(netlink.decode(payload[:length]))


def test_an_attribute_of_length_zero_is_refused_and_not_looped_on():
    with pytest.raises(InputError, match="wrong length"):
        netlink.decode(bytes(8))
