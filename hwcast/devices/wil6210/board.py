"""Reading and replacing the board file on a router that has no SFTP and no base64."""

import hashlib
import shlex

from hwcast.devices.links.shell import Shell, printf
from hwcast.devices.wil6210.router_lock import RouterLock
from hwcast.formats.talon import talon_board
from hwcast.model.errors import DeviceError, InputError

_BYTES_PER_LINE = 256


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class BoardFile:
    """The board file at `path` on a router."""

    def __init__(self, shell: Shell, path: str) -> None:
        self._shell = shell
        self.path = path

    def read(self) -> bytes | None:
        """Return the file, or None if there is none. If it is a link, `path` becomes its target."""
        path = shlex.quote(self.path)
        exists, target, dump, digest = self._shell.batch(
            [
                f"[ -e {path} ]",
                f"[ -L {path} ] && readlink -f {path}",
                f'hexdump -v -n {talon_board.MAX_BYTES} -e \'32/1 "%02x" "\\n"\' {path}',
                f"sha256sum <{path}",
            ]
        )
        if not exists.ok:
            return None
        try:
            content = bytes.fromhex(dump.output)
        except ValueError:
            content = None
        if content is None or sha256(content) not in digest.output:
            cause = next((r.reason for r in (dump, digest) if not r.ok), "its hash does not match")
            raise DeviceError(f"{self._shell.url}: cannot read {self.path}: {cause}")
        if target.ok:
            self.path = target.output.strip()
        return content

    def read_valid(self) -> bytes:
        """Return the file, refusing one that hwcast cannot patch."""
        content = self.read()
        if content is None:
            raise DeviceError(
                f"{self._shell.url}: {self.path} does not exist; name the board file with "
                "?board=PATH"
            )
        try:
            talon_board.decode(content)
        except InputError as error:
            cause = str(error).partition("; ")[0]
            raise DeviceError(
                f"{self._shell.url}: {self.path} {cause}. hwcast patches only a sound Talon "
                "board file; push without --persist"
            ) from None
        return content

    def replace(self, content: bytes, lock: RouterLock) -> None:
        """Upload beside the file, check the hash, and only then rename over it."""
        draft = self._draft
        lines = (content[n : n + _BYTES_PER_LINE] for n in range(0, len(content), _BYTES_PER_LINE))
        printed = " && ".join(map(printf, lines))
        upload, digest = lock.batch([f"{{ {printed}; }} >{draft} && sync", f"sha256sum <{draft}"])
        if not upload.ok or sha256(content) not in digest.output:
            cause = "its hash is wrong" if upload.ok else upload.reason
            raise DeviceError(
                f"{self._shell.url}: the new board file did not arrive whole ({cause}), so "
                f"{self.path} was not replaced; check the router's free space with df"
            )
        rename, digest = lock.batch(self.rename_commands())
        if not rename.ok or sha256(content) not in digest.output:
            cause = "its hash is wrong afterwards" if rename.ok else rename.reason
            raise DeviceError(f"{self._shell.url}: cannot replace {self.path}: {cause}")

    def rename_commands(self) -> list[str]:
        """The commands that put the checked upload in place."""
        path = shlex.quote(self.path)
        return [f"mv -f {self._draft} {path} && sync", f"sha256sum <{path}"]

    def outline(self, content: bytes) -> list[str]:
        """Return the commands of `replace` for a person to read, without the file's bytes."""
        return [
            f"printf '<{len(content):,} bytes>' >{self._draft} && sync",
            f"sha256sum <{self._draft}  # must be {sha256(content)}",
            *self.rename_commands(),
        ]

    def remove_draft(self, lock: RouterLock) -> None:
        """Delete what an interrupted `replace` left."""
        lock.batch([f"rm -f {self._draft}"])

    @property
    def _draft(self) -> str:
        return shlex.quote(f"{self.path}.hwcast")
