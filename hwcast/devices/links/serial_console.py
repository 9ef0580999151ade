"""The serial route: a console that echoes, logs, loses characters and takes short lines.

A script is never typed as commands. It goes in three stages, each checked before the next:

1. Pieces of it, escaped so that no fragment of a line is a command, are appended to a shell
   variable. The router answers each line with the MD5 of all that it holds.
2. The variable is unescaped into another and marked as due, and that MD5 is checked too.
3. `eval` runs it. A script does its work only while it is due, and keeps its output. So this line
   can be repeated until the output arrives with the right MD5, and if it is mangled into running
   a leftover copy of an earlier script, that does nothing.

With the echo, that puts ten times as many characters on the wire for 64 sectors as for one, which
takes seconds at 115200 baud. Once the router is seen to boot nothing more is typed, since a key
would stop the boot loader. A boot whose banner has already passed cannot be seen.
"""

import contextlib
import hashlib
import re
import secrets
import shlex
import time

from hwcast.devices.links.serial_port import SerialPort
from hwcast.devices.links.shell import Login, Result, Shell
from hwcast.devices.url import PASSWORD_VARIABLE, DeviceUrl
from hwcast.model.errors import DeviceError

LINE_LIMIT = 512
_LONGEST_PIECE = 440
_SHORTEST_PIECE = 40
_ATTEMPTS = 8
_LOGIN_ATTEMPTS = 3
_ACKNOWLEDGE_SHARE = 0.1
"""How much of the timeout a line may take to be acknowledged, before it is sent again."""

_CTRL_C = "\x03"
_CTRL_D = "\x04"
_DIGEST = r"([0-9a-f]{32})  -"
_CONTINUATION_PROMPT = r"\n> $"
_MISUNDERSTOOD = rf"{_CONTINUATION_PROMPT}|: not found\n|syntax error.*\n"
_BOOTING = r"U-Boot \d|Starting kernel"
_RESTARTED = rf"Please press Enter to activate this console|{_BOOTING}"
_LOGIN_PROMPT = r"login: ?$"
_PASSWORD_PROMPT = r"[Pp]assword: ?$"
_SHELL_PROMPT = r"[#$] $"
_ANY_PROMPT = f"{_LOGIN_PROMPT}|{_PASSWORD_PROMPT}|{_SHELL_PROMPT}"
_NO_SHELL_YET = f"{_PASSWORD_PROMPT}|{_RESTARTED}"
# A space is left only before a byte of a vendor command, where it cannot start another command.
_UNSAFE = re.compile(rb"[^A-Za-z0-9 ]| (?!0x)")

# The first line makes all of it a comment if `eval` loses its quotes. Markers are split, so that
# the script's own text never matches them. Output lines are tagged, to tell them from a log's.
_WRAPPER = """\
#
echo {run}'<'
[ "$hw_due" = {run} ] && {{
hw_due=; hw_out=cut
hw_out=$( (eval {script}) 2>&1 </dev/null; printf '\\n%s' $?)
}}
printf '%s\\n' "$hw_out" | while IFS= read -r hw_line; do printf '|%s\\n' "$hw_line"; done
printf '%s\\n' "$hw_out" | md5sum
echo {run}'>'"""


def escape(script: str) -> str:
    """Return a `printf` format that prints `script`, with no character special to a shell."""
    return _UNSAFE.sub(lambda match: b"\\%03o" % match[0][0], script.encode()).decode()


class SerialShell(Shell):
    """A root shell on the router's serial console."""

    def __init__(self, url: DeviceUrl, login: Login) -> None:
        super().__init__(url)
        self._port = SerialPort(url, url.options.baud, url.options.timeout)
        self._acknowledge_s = url.options.timeout * _ACKNOWLEDGE_SHARE
        self._piece_size = _LONGEST_PIECE
        self._at_prompt = True
        self._restarted = False
        self._logged_in = False
        try:
            self._wake(login)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._logged_in and self._at_prompt:  # Leave the console as well guarded as it was.
            self._logged_in = False
            with contextlib.suppress(DeviceError):
                self._send(_CTRL_D)
        self._port.close()

    def _run(self, script: str, timeout_s: float) -> Result:
        if not self._at_prompt:
            self._clear_line()
        self._at_prompt = False
        run = secrets.token_hex(4)
        self._upload(run, _WRAPPER.format(run=run, script=shlex.quote(script)))
        result = self._evaluate(run, timeout_s)
        self._at_prompt = True
        return result

    def _upload(self, run: str, script: str) -> None:
        escaped = escape(script)
        held, source, target = 0, "", "hw_a"
        while held < len(escaped):
            for _ in range(_ATTEMPTS):
                end = held + self._piece_size
                line = f"{target}={source}'{escaped[held:end]}';printf %s \"${target}\"|md5sum"
                if self._acknowledged(line, escaped[:end]):
                    self._piece_size = min(self._piece_size + _SHORTEST_PIECE, _LONGEST_PIECE)
                    break
                self._piece_size = max(self._piece_size // 2, _SHORTEST_PIECE)
            else:
                raise self._garbled()
            held, source, target = end, f"${target}", "hw_b" if target == "hw_a" else "hw_a"
        line = f'hw_due={run};hw_script=$(printf "{source}");printf %s "$hw_due$hw_script"|md5sum'
        if not any(self._acknowledged(line, run + script) for _ in range(_ATTEMPTS)):
            raise self._garbled()

    def _acknowledged(self, line: str, content: str) -> bool:
        """Type a line that prints an MD5, and tell whether it is `content`'s."""
        self._type(line)
        match = self._expect(f"{_DIGEST}|{_MISUNDERSTOOD}", self._acknowledge_s)
        if match and match[1] == _md5(content):
            return True
        self._clear_line()
        return False

    def _evaluate(self, run: str, timeout_s: float) -> Result:
        for _ in range(_ATTEMPTS):
            self._type('eval "$hw_script"')
            begun = self._expect(f"({run})[<>]|{_MISUNDERSTOOD}", 2 * self._acknowledge_s)
            if begun and begun[1]:
                self._expect(f"{run}>|{_DIGEST}\n[^|\n]*\n[^|\n]*{_SHELL_PROMPT}", timeout_s)
                text = self._port.text
                output = "".join(re.findall(r"^\|(.*\n)", text, flags=re.MULTILINE))
                if _md5(output) in text:
                    printed, _, status = output[:-1].rpartition("\n")
                    if not status.isdigit():
                        raise DeviceError(f"{self.url}: a command was interrupted on the console")
                    return Result(int(status), printed)
                if not re.search(f"{run}>|{_DIGEST}", text):
                    raise self._lost(f"no answer within {timeout_s:.3g} s")
            self._clear_line()
        raise self._garbled()

    def _clear_line(self) -> None:
        """Abandon whatever is half typed or running, and wait until the shell answers."""
        deadline = time.monotonic() + self.url.options.timeout
        while not self._answers():
            if time.monotonic() > deadline:
                raise self._lost(f"no answer within {self.url.options.timeout:.3g} s")

    def _answers(self) -> bool:
        # Ctrl-C can crash ash while a command starts or ends, so let a line finish if it will.
        prompt = self._expect(f"({_SHELL_PROMPT})|{_CONTINUATION_PROMPT}", self._acknowledge_s)
        if not (prompt and prompt[1]):
            self._send(_CTRL_C)
            self._expect(_SHELL_PROMPT, self._acknowledge_s)
        return self._echoes()

    def _echoes(self) -> bool:
        token = secrets.token_hex(4)
        self._type(f"echo {token}'!'")
        return self._expect(f"{token}!", self._acknowledge_s) is not None

    def _type(self, line: str) -> None:
        assert len(line) < LINE_LIMIT
        self._send(line + "\n")

    def _send(self, text: str) -> None:
        if self._restarted:  # Keys pressed during a boot would stop it in the boot loader.
            raise self._lost("the router restarted")
        self._port.send(text)

    def _expect(self, pattern: str, timeout_s: float) -> re.Match[str] | None:
        match = self._port.expect(f"{pattern}|(?P<boot>{_RESTARTED})", timeout_s)
        if match and match["boot"]:
            self._restarted = True
            raise self._lost("the router restarted")
        return match

    def _garbled(self) -> DeviceError:
        return DeviceError(
            f"{self.url}: the console garbled the same line {_ATTEMPTS} times; check the cable "
            "and the baud rate, and that no terminal program has the port open"
        )

    def _wake(self, login: Login) -> None:
        """Get from a sleeping console, a login prompt or a half-typed line to a shell."""
        timeout_s = self.url.options.timeout
        deadline = time.monotonic() + timeout_s
        heard = False
        self._port.expect(_BOOTING, self._acknowledge_s / 10)  # Listen before the first key.
        while time.monotonic() < deadline:
            # Ctrl-C comes first: Enter alone would run a line that someone left unfinished.
            self._knock(_CTRL_C)
            if not self._port.expect(_ANY_PROMPT, self._acknowledge_s / 10):
                self._knock("\n")
                self._port.expect(_ANY_PROMPT, self._acknowledge_s)
            screen = self._port.text
            heard = heard or bool(screen)
            if re.search(_LOGIN_PROMPT, screen):
                self._log_in(login)
                deadline = time.monotonic() + timeout_s
            elif screen and not re.search(_NO_SHELL_YET, screen) and self._echoes():
                return
        cause = (
            f"no shell prompt appeared; check the baud rate ({self.url.options.baud}), and that "
            "the router has finished booting"
            if heard
            else "the console is silent; check the power, and that TX and RX are crossed"
        )
        raise DeviceError(f"{self.url}: {cause}")

    def _knock(self, key: str) -> None:
        """Press a key, unless the screen shows a boot, which a key would stop."""
        if re.search(_BOOTING, self._port.text):
            raise DeviceError(f"{self.url}: the router is booting; try again in a minute")
        self._port.send(key)

    def _log_in(self, login: Login) -> None:
        user, timeout_s = self.url.user or "root", self.url.options.timeout
        for _ in range(_LOGIN_ATTEMPTS):
            self._type(user)
            self._port.expect(f"{_PASSWORD_PROMPT}|{_SHELL_PROMPT}", timeout_s)
            if re.search(_PASSWORD_PROMPT, self._port.text):
                password = login.password(self.url)
                if password is None or not password.isprintable():
                    self._port.send(_CTRL_C)
                    raise DeviceError(
                        f"{self.url}: the console asks for a password; set {PASSWORD_VARIABLE} "
                        "to it, or run hwcast in a terminal to type it"
                    )
                self._port.receive()
                if not re.search(_PASSWORD_PROMPT, self._port.text):
                    raise DeviceError(  # Typed now, the password would show on the console.
                        f"{self.url}: the console stopped waiting for the password; try again"
                    )
                self._port.send(password + "\n")
                self._port.expect(f"{_LOGIN_PROMPT}|{_SHELL_PROMPT}", timeout_s)
            if re.search(_SHELL_PROMPT, self._port.text):
                self._logged_in = True
                return
        raise DeviceError(f"{self.url}: login as {user} was refused: the password is wrong")


def _md5(text: str) -> str:
    return hashlib.md5(text.encode(), usedforsecurity=False).hexdigest()
