"""Run the examples in the README and docs, as a reader would.

    python -m tools.run_examples [--bin FOLDER] [PAGE ...]

Blocks tagged `sh` or `python` run in order, in an empty folder per page that holds a copy of
data/ and examples/. Blocks tagged `bash` need hardware, other people's files or a long time, and
do not run.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

from tools.reference_data import ROOT

TIMEOUT_S = 600
_BLOCK = re.compile(r"^ *```(sh|python)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)


def pages() -> list[Path]:
    return [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def run_page(page: Path, programs: Path) -> tuple[int, str | None]:
    """Return how many examples the page has, and what went wrong in the first to fail."""
    blocks = _BLOCK.findall(page.read_text("utf-8"))
    with tempfile.TemporaryDirectory() as folder:
        for name in ("data", "examples"):
            shutil.copytree(ROOT / name, Path(folder, name))
        env = os.environ | {
            "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}",
            "XDG_STATE_HOME": str(Path(folder, ".state")),
        }
        for language, code in blocks:
            runner = (
                ["bash", "-euo", "pipefail"] if language == "sh" else [str(programs / "python")]
            )
            done = subprocess.run(
                [*runner, "-c", textwrap.dedent(code)],
                cwd=folder,
                env=env,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                timeout=TIMEOUT_S,
            )
            if done.returncode:
                return len(blocks), f"{code}\n{done.stdout}{done.stderr}"
    return len(blocks), None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, metavar="PAGE")
    parser.add_argument(
        "--bin", type=Path, default=Path(sys.executable).parent, help="where hwcast is installed"
    )
    arguments = parser.parse_args()
    failed = False
    for page in arguments.pages or pages():
        count, fault = run_page(page, arguments.bin.absolute())
        print(f"{page.name}: {count} examples, {'FAILED at' if fault else 'all ran'}", flush=True)
        if fault:
            print(textwrap.indent(fault, "    "))
            failed = True
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
