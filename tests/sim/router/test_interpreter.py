"""The simulated shell agrees with real BusyBox ash, and reaches nothing of this computer."""

import subprocess

import pytest

from hwcast.sim.router.shell import interpreter
from hwcast.sim.router.shell.interpreter import Interpreter
from hwcast.sim.router.shell.streams import Input, Streams
from hwcast.sim.router.world import World
from tests.support.real_programs import program

SCRIPTS = r"""
a='x  y'; echo $a "$a" '$a' \$a "\$a\n" a"$b"b '' "${b:-d e}" ${a:-z}
a=' p q '; printf '<%s>' 1$a"2" $b "$b"; printf '%03d %x %%\101\0012\n' 7 255
a=x.y.z; echo ${a#*.} ${a##*.} ${a%.*} ${a%%.*} ${a#"*"} ${a#??}
false && echo 1 || echo 2; ! true; echo $?; true | false; echo $?
f() { for x in "$@"; do [ "$x" = b ] && continue; echo "$x$#"; done; return 3; }; f a b 'c d'
if false; then echo 1; elif [ -z "" ]; then echo 2; else echo 3; fi # comment
x=1; (x=2; exit 4); echo $? $x; y=$(echo "$(echo in)"; echo; exit 5); echo $? "$y."
printf ' a b c \nd' | while read -r p q; do echo "$p|$q"; done
printf ' a \n' | { IFS= read -r p; echo "[$p]"; }; x=1 true; echo "[$x]"
{ echo out; echo err >&2; } 2>&1 >/dev/null | cat; printf abc | md5sum
eval 'x=1;' echo '$x'; sh -c 'echo $1 $x; exit 9' name one; echo $?
while true; do echo once; break; done; nothing-like-it 2>/dev/null; echo $?; exit 7; echo no
echo 'open
{ echo never
echo a; fi
"""


def simulate(script, host=None):
    output = []
    shell = Interpreter(host or World(stations=1).access_point)
    return shell.run(script, Streams(Input(), output.append, len)), "".join(output)


@pytest.mark.parametrize("script", SCRIPTS.strip().splitlines())
def test_it_agrees_with_busybox(script):
    real = subprocess.run([program("busybox", "busybox"), "sh", "-c", script], capture_output=True)
    assert simulate(script) == (real.returncode, real.stdout.decode())


def test_this_computers_files_and_programs_are_out_of_reach(tmp_path):
    (tmp_path / "private").write_text("mine")
    assert simulate(f"cat {tmp_path}/private") == (1, "")
    assert simulate(f"echo x >{tmp_path}/new; rm {tmp_path}/private") == (1, "")
    assert simulate("/bin/ls") == simulate("python") == (127, "")
    assert [path.name for path in tmp_path.iterdir()] == ["private"]


@pytest.mark.parametrize(
    "script", ["while true; do :; done", "f() { f; }; f", "x=a; while :; do x=$x$x; done"]
)
def test_a_script_that_never_ends_is_stopped(script, monkeypatch):
    monkeypatch.setattr(interpreter, "MAX_COMMANDS", 5000)
    assert simulate(script) == (2, "")
