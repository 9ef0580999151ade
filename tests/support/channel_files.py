"""Channel files built from the formats' descriptions, without hwcast's own writers."""

import json

import h5py
import numpy as np

LINK_KEYS = ("TX", "RX", "PAA_TX", "PAA_RX")
RAY_KEYS = ("Delay", "Gain", "Phase", "AODEL", "AODAZ", "AOAEL", "AOAAZ")
SENSING_KEYS = ("tx", "rx", "paaTx", "paaRx", "delay", "gain", "phase")
SENSING_KEYS += ("aodEl", "aodAz", "aoaEl", "aoaAz")


def gaussian(*shape, seed=0):
    rng = np.random.default_rng(seed)
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def cells(items):
    """A row of cells for `scipy.io.savemat`."""
    array = np.empty((1, len(items)), dtype=object)
    for index, item in enumerate(items):
        array[0, index] = item
    return array


def save_mat73(path, workspace):
    """Write arrays, lists (as cells) and dicts (as structs) the way MATLAB's -v7.3 does."""

    def store(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, item in value.items():
                store(node, field, item)
        elif isinstance(value, list):
            pool = group.file.require_group("#refs#")
            references = [[store(pool, f"r{len(pool)}", item).ref] for item in value]
            node, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
        elif isinstance(value, str):
            codes = np.array([[ord(letter)] for letter in value], dtype=np.uint16)
            node, kind = group.create_dataset(name, data=codes), "char"
        elif not value.size:
            node, kind = group.create_dataset(name, data=np.zeros(2, dtype=np.uint64)), "double"
            node.attrs["MATLAB_empty"] = np.uint8(1)
        else:
            data = np.atleast_2d(value).T
            if np.iscomplexobj(data):
                data = np.rec.fromarrays([data.real, data.imag], names="real,imag")
            node, kind = group.create_dataset(name, data=data), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in workspace.items():
            store(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(124) + b"\0\2IM")


def ray(azimuth=0.0, zenith=90.0, gain_db=-70.0, delay_s=1e-8, phase=0.0, arrival=180.0):
    return [delay_s, gain_db, phase, zenith, azimuth, 90.0, arrival]


def qd_text(blocks):
    """A link's file, from a list of rays for each block."""
    lines = []
    for rays in blocks:
        lines += [str(len(rays)), *(",".join(map(repr, row)) for row in zip(*rays, strict=True))]
    return "\n".join(lines) + "\n"


def qd_json(links, keys=LINK_KEYS + RAY_KEYS):
    """JSON Lines, from {(tx, rx, tx array, rx array): a list of rays for each step}."""
    lines = []
    for ends, steps in links.items():
        fields = [[[r[field] for r in rays] for rays in steps] for field in range(7)]
        lines.append(json.dumps(dict(zip(keys, [*ends, *fields], strict=True))))
    return "\n".join(lines).replace("NaN", "null") + "\n"


def aoa_log(phases_rad, magnitudes, peer="02:00:00:00:00:01"):
    """Kernel log lines, from (readings, 32) phases and 32 magnitudes."""
    codes = np.rint(phases_rad * 1024 / (2 * np.pi)).astype(int) % 1024
    return "".join(
        f"[{index:5}.000000] [AOA] Measurement: 0,{1600000000 + index}.250000,{peer},2,1,1,0,128,"
        + ",".join(map(str, [*row, *magnitudes]))
        + "\n"
        for index, row in enumerate(codes)
    )
