import os

import pytest

from hwcast import HwcastWarning, InputError
from hwcast.model.support import files


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    target = tmp_path / "book.json"
    target.write_text("old")

    def interrupted():
        with files.atomic_path(target) as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert (target.read_text(), os.listdir(tmp_path)) == ("old", ["book.json"])


def test_a_write_keeps_links_and_permissions(tmp_path):
    target, link = tmp_path / "real", tmp_path / "link"
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    files.write_atomic(link, "new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o640)


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    files.write_atomic(tmp_path / "pipe", "through")
    assert os.read(reader, 99) == b"through"
    os.close(reader)


def test_an_output_that_is_an_input_is_refused_through_a_link(tmp_path):
    (tmp_path / "in").write_text("data")
    os.link(tmp_path / "in", tmp_path / "out")
    with pytest.raises(InputError, match="also an input"):
        files.check_output(tmp_path / "out", None, tmp_path / "in")


def test_a_legacy_code_page_is_read_with_a_warning():
    with pytest.warns(HwcastWarning, match="line 2"):
        assert files.decode_text("a\r\n30°".encode("cp1252"), "f") == "a\n30°"


@pytest.mark.parametrize("data", [b"\x89HDF\r\n\x1a\n\0\0", "text".encode("utf-16")[:-1]])
def test_binary_and_truncated_text_are_refused(data):
    with pytest.raises(InputError, match="not a text file"):
        files.decode_text(data, "f")
