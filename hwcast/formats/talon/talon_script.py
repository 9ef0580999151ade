"""A standalone BusyBox script that loads a codebook into a Talon's running radio.

No text from the codebook goes into the script, only numbers.
"""

from hwcast.formats.talon import talon_sectors
from hwcast.formats.talon import talon_vendor as vendor
from hwcast.model.codebook import Codebook
from hwcast.model.registers import SectorRegisters
from hwcast.model.support.version import VERSION
from hwcast.model.support.wording import counted

_WORDS_BYTES = 8 * len(vendor.WORD_TYPES)
"""The six words, each behind its attribute header, end both a write and the reply to a read."""

# The braces make the shell read to the end before it acts, so a script cut short does nothing.
_SCRIPT = """\
#!/bin/sh
# Loads @COUNT@ into a Talon AD7200's running radio. Written by hwcast @VERSION@.
# Usage, on the router: sh THIS_FILE [INTERFACE]
# Each sector is read back. After a failure or Ctrl-C, the earlier sectors are put back.
# Restarting the interface undoes the change.@SIMULATED@
{
iface=${1:-@INTERFACE@}
ids='@IDS@'

# Sector NN (hexadecimal): etype0, etype1, etype2, psh_hi, psh_lo and dtype_x16 as attributes.
@TABLE@

# vendor SUBCOMMAND BYTE...: sets $reply, and tries again while the firmware is busy.
vendor() {
    bytes=
    for byte in "$@"; do bytes="$bytes 0x$byte"; done
    for attempt in 1 2 3 4 5; do
        reply=$(iw dev "$iface" vendor recv @VENDOR@ $bytes 2>&1) && return 0
        busy=
        for code in @BUSY@; do [ "${reply%"($code)"*}" = "$reply" ] || busy=1; done
        [ -n "$busy" ] || break
        sleep 1
    done
    echo "$iface: $reply" >&2
    return 1
}

# read_sector NN: sets $words.
read_sector() {
    vendor @READ@ || return 1
    all=
    for byte in $reply; do
        [ -n "${byte#??}" ] || all="$all $byte"
    done
    words=${all#*" @MODULE@ "}
    [ "$words" != "$all" ] && return 0
    echo "$iface: the reply for sector 0x$1 holds no sector" >&2
    return 1
}

# write_sector NN WORDS
write_sector() {
    vendor @WRITE@ $2 && read_sector "$1" || return 1
    [ "$words" = "$2" ] && return 0
    echo "$iface: sector 0x$1 reads back differently" >&2
    return 1
}

put_back() {
    trap '' INT TERM HUP
    outcome='The earlier sectors are in place.'
    for id in $touched; do
        eval "old=\\$old_$id"
        read_sector "$id" && [ "$words" = "$old" ] && continue
        write_sector "$id" "$old" || outcome='Restart the interface to reload its sectors.'
    done
    echo "Failed. $outcome" >&2
    exit 1
}

touched=
trap put_back INT TERM HUP
for id in $ids; do
    read_sector "$id" || put_back
    eval "old_$id=\\$words"
done
for id in $ids; do
    touched="$touched $id"
    eval "new=\\$new_$id"
    write_sector "$id" "$new" || put_back
done
echo "Loaded and read back @COUNT@ on $iface."
}
"""


def encode(codebook: Codebook) -> str:
    """Return the script's text."""
    sectors = talon_sectors.to_loadable(codebook)
    write = vendor.write_sector(0, next(iter(sectors.values())))
    header = write.payload[:-_WORDS_BYTES]
    fields = {
        "COUNT": counted(len(sectors), "sector"),
        "VERSION": VERSION,
        "SIMULATED": "\n# The beams come from simulated channels." if codebook.simulated else "",
        "INTERFACE": vendor.USUAL_INTERFACE,
        "IDS": " ".join(f"{sector_id:02x}" for sector_id in sectors),
        "TABLE": "\n".join(f"new_{n:02x}='{_words(words)}'" for n, words in sectors.items()),
        "VENDOR": f"0x{vendor.VENDOR_ID:06x}",
        "BUSY": " ".join(str(failure.value) for failure in vendor.PASSING),
        "READ": _arguments(vendor.Subcommand.READ_SECTOR, vendor.read_sector(0).payload),
        "WRITE": _arguments(write.subcommand, header),
        "MODULE": header[-8:].hex(" "),
    }
    script = _SCRIPT
    for name, value in fields.items():
        script = script.replace(f"@{name}@", value)
    return script


def _words(registers: SectorRegisters) -> str:
    return vendor.encode_sector(registers)[-_WORDS_BYTES:].hex(" ")


def _arguments(subcommand: int, payload: bytes) -> str:
    """Spell a request whose first attribute is the sector index, with $1 as that index."""
    return f'{subcommand:02x} {payload[:4].hex(" ")} "$1" {payload[5:].hex(" ")}'
