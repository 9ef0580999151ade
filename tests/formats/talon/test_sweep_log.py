import pytest

from hwcast.formats.talon import sweep_log
from hwcast.formats.talon.sweep_log import Frame, check_plausible, parse, read_log, split_sweeps
from hwcast.model.errors import InputError

AP, OTHER = "02:00:00:00:00:01", "02:00:00:00:00:09"


def new(sweep, sector, snr="0x00c7", sender=AP, direction=0, text="12.44"):
    return (
        f" [{sweep:4} src: {sender} sec: {sector:3} cdown:  18 dir: {direction} "
        f"snr: {text:>6} dB ({snr})]"
    )


def old(sector, quarters=23, sender=AP, rssi=40188):
    return f"  [sec: {sector:2} rssi: {rssi:7} snr: {quarters:3} qdB ( 6 dB) src: {sender}]"


def dump(frames, *lines):
    return "\n".join([f"Counter: 412 swps, {frames} pkts", "Sector Sweep Dump: {", *lines, "}\n"])


def test_reads_the_new_form():
    log = parse(dump(14310, new(0, 0, "0x0000", "00:00:00:00:00:00"), new(411, 17)))
    assert (log.form, log.sweep_count, log.frame_count) == ("new", 412, 14310)
    assert log.frames == (Frame(14310, 411, AP, 17, 0, 0, 12.4375),)


def test_reads_the_old_form_and_finds_its_sweeps():
    lines = old(17), old(20, -9), old(20), old(21, sender=OTHER), old(22, 0, rssi=0)
    log = parse(dump(5, *lines))
    assert log.form == "old"
    assert [frame.snr_db for frame in log.frames] == [5.75, -2.25, 5.75, 5.75, None]
    assert [[f.sector for f in s] for s in split_sweeps(log.frames, AP)] == [[17, 20], [20], [22]]


def test_reads_the_form_with_timestamps():
    line = f" [ctr: 1635 src: {AP} sec:   1 cdown:  34 dir: 1 snr:  17.25 dB (0x0114) tmstmp: 24]"
    assert parse(dump(9, line)).frames == (Frame(9, 1635, AP, 1, 0, 1, 17.25),)


def test_takes_the_hex_value_and_the_antenna_bits():
    lines = new(1, 64 + 5, "0xffffffdc", text="-3.75"), new(1, 6, "0xffff8000", text="-2048.00")
    first, second = parse(dump(2, *lines)).frames
    assert (first.snr_db, first.sector, first.antenna) == (-2.25, 5, 1)
    assert second.snr_db is None


def test_a_stray_impossible_reading_is_dropped():
    log = parse(dump(20, new(1, 0, "0x0714"), *(new(1, n, f"0x00{n:02x}") for n in range(1, 20))))
    check_plausible(log)
    assert sweep_log.snr_by_sector(log.frames[:2]) == {0: None, 1: 0.0625}


def test_separates_senders_directions_and_sweeps():
    lines = [new(65535, 1), new(65535, 2), new(65535, 3, sender=OTHER), new(65535, 4, direction=1)]
    lines += [new(0, 1), new(0, 2), new(0, 2)]
    log = parse(dump(7, *lines))
    sweeps = split_sweeps(log.frames, AP)
    assert [[frame.sector for frame in sweep] for sweep in sweeps] == [[1, 2], [4], [1, 2], [2]]
    summary = [(row["sender"], row["role"], row["sweeps"]) for row in sweep_log.describe(log)]
    assert summary == [(AP, "initiator", 3), (AP, "responder", 1), (OTHER, "initiator", 1)]


def test_overlapping_dumps_count_each_frame_once():
    text = dump(11, new(1, 1), new(1, 2)) + "root@LEDE:~# cat sweep_dump\n"
    text += dump(13, new(1, 2), new(2, 1), new(2, 2))
    assert [(f.number, f.sweep, f.sector) for f in parse(text).frames] == [
        (10, 1, 1),
        (11, 1, 2),
        (12, 2, 1),
        (13, 2, 2),
    ]


def test_counts_damaged_entries_and_skips_kernel_messages():
    log = parse(dump(3, new(1, 1), "[  81.20] wil6210: link up", new(1, 2)[:-9], new(1, 3)))
    assert ([frame.sector for frame in log.frames], log.damaged) == ([1, 3], 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_reads_a_file_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "log.txt"
    path.write_bytes(dump(1, new(1, 1)).replace("\n", "\r\n").encode(encoding))
    assert read_log(path).frames[0].snr_db == 12.4375


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hello", "not a sweep log"),
        (dump(2, new(1, 1), old(2)), "two firmware versions"),
        (dump(1, "[sec: 3 level: 9]"), "neither of the two known forms"),
        (dump(9, new(1, 1)) + dump(2, new(1, 1)), "goes backwards"),
    ],
)
def test_refuses_what_it_cannot_read(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([new(1, n, "0x0714") for n in range(3)], "113.25 dB"),
        ([new(1, n) for n in range(9)], "every sector reads exactly"),
        ([new(1, 1, f"0x00{n:02x}", f"02:00:00:00:00:{n:02x}") for n in range(40)], "40 different"),
        ([old(n, 0, rssi=0) for n in range(40)], "none of its entries"),
    ],
)
def test_refuses_implausible_logs_with_the_likely_cause(lines, message):
    with pytest.raises(InputError, match=f"{message}.*driver and firmware that do not match"):
        check_plausible(parse(dump(99, *lines)))
