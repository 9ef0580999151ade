import pytest

from hwcast.devices.url import parse_url
from hwcast.model.errors import InputError


def test_each_form_and_its_options():
    url = parse_url("ssh://lab@[::1]:2222?iface=wlan3&debugfs=/a%20b/&timeout=2.5")
    assert (url.user, url.host, url.port) == ("lab", "::1", 2222)
    assert (url.options.iface, url.options.debugfs, url.options.timeout) == ("wlan3", "/a b", 2.5)
    assert str(url) == "ssh://lab@[::1]:2222"
    assert parse_url("ssh://Talon-1").host == "Talon-1"
    url = parse_url("serial://admin@/dev/serial/by-path/pci-0:1?baud=9600")
    assert (url.user, url.path, url.options.baud) == ("admin", "/dev/serial/by-path/pci-0:1", 9600)
    assert parse_url("sim://sta2?state=a+b#1.json").options.state == "a+b#1.json"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("talon", "named by a URL"),
        ("telnet://talon", "named by a URL"),
        ("ssh://", "has a host"),
        ("ssh://talon/path", "no path"),
        ("ssh://talon:99999", "not valid"),
        ("ssh://-oProxyCommand=x", "not valid"),
        ("ssh://a;b@talon", "not valid"),
        ("ssh://[talon", "not valid"),
        ("serial://dev/ttyUSB0", "three slashes"),
        ("serial:///dev/tty%00", "control character"),
        ("serial:///dev/ttyUSB0?baud=fast", "baud"),
        ("sim://?iface=wlan2;reboot", "not an interface name"),
        ("sim://?iface=wlan2%0A", "control character"),
        ("sim://?debugfs=relative", "absolute path"),
        ("sim://?timeout=nan", "timeout"),
        ("sim://?ifcae=wlan2", "did you mean 'iface'"),
        ("sim://?seed=1&seed=2", "twice"),
        ("sim:///router.json", "state=FILE"),
    ],
)
def test_a_bad_url_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_url(text)


@pytest.mark.parametrize(
    "text",
    [
        "ssh://root:hunter2@talon",
        "ssh://root:hunter2?@talon",
        "ssh://root:hunter2/x@talon",
        "root:hunter2@talon",
        "ssh://talon?password=hunter2",
    ],
)
def test_a_password_in_a_url_is_refused_and_not_repeated(text):
    with pytest.raises(InputError) as refusal:
        parse_url(text)
    assert "hunter2" not in str(refusal.value)
