"""Telling whether a router's driver and firmware can log sweeps."""

import posixpath
import shlex
from dataclasses import dataclass

from hwcast.devices.links.shell import Result, Shell
from hwcast.formats.talon import sweep_log
from hwcast.model.errors import InputError

STOCK_MD5 = {
    "5.2.0.18": "a96b73bc18c50f53d92bd06e240c91fc",
    "4.1.0.55": "92399dcd8496a78d21dd6ac5fd2440bd",
}
SWEEP_INFO_MARK = "SWP Feedback"
"""Text in the sweep_info firmware for 5.2.0.18."""
UNPROVEN = (
    "its sweep log is empty, so nothing shows that it can measure: stock firmware 5.2.0.18 "
    f"can give just that. Join the access point and try again; if it stays empty, "
    f"{sweep_log.install_advice('new')}"
)


@dataclass(frozen=True)
class Finding:
    """What a router's sweep log and firmware file show.

    Attributes
    ----------
    fault
        Why it cannot measure, with the remedy; empty if nothing says so.
    proven
        Whether there is a sign of sweep_info, and not just none against it.
    """

    fault: str = ""
    proven: bool = False
    readings: int = 0


def examine(shell: Shell, dump: Result) -> Finding:
    """Judge the firmware of a router that has a `sweep_dump`, given the attempt to read that.

    The driver's own check lets stock 5.2.0.18 through, and then prints memory that nothing wrote.
    """
    path = posixpath.join(posixpath.dirname(shell.url.options.board), "wil6210.fw")
    digest, mark = shell.batch(
        [f"md5sum <{shlex.quote(path)}", f"grep -q '{SWEEP_INFO_MARK}' {shlex.quote(path)}"]
    )
    for version, md5 in STOCK_MD5.items():
        if md5 in digest.output:
            return _stock(f"{path} has the MD5 of {version}", dump)
    if not dump.ok:
        return _stock(f"the sweep log cannot be read ({dump.reason})", dump)
    try:
        log = sweep_log.parse(dump.output)
        sweep_log.check_plausible(log)
    except InputError as error:
        return Finding(f"sweep_dump: {error}")
    # The old driver's check does work, so a log in the old form is proof in itself.
    return Finding("", bool(log.frames) or log.form == "old" or mark.ok, len(log.frames))


def _stock(evidence: str, dump: Result) -> Finding:
    form = sweep_log.form_of(dump.output)
    return Finding(f"{evidence}, so this is the stock firmware; {sweep_log.install_advice(form)}")
