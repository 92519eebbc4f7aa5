"""The HDF5 format gives back what was written, or says that it cannot."""

import h5py
import numpy as np
import pytest

from cycle.restart.store import Damaged, FromLaterRelease, Store, StoreWriter

ALL = slice(None)
FIELDS = {
    "now/u": np.random.default_rng(1).normal(size=(37, 5, 11)).astype(np.float32),
    "physics/rain": np.random.default_rng(2).normal(size=(37, 11)),
}
HEADER = {"fields": list(FIELDS), "note": "予報"}


@pytest.fixture
def path(tmp_path):
    with (tmp_path / "store.h5").open("w+b") as file:
        writer = StoreWriter(file, HEADER)
        for name, values in FIELDS.items():
            writer.add(name, values)
        writer.close()
    return tmp_path / "store.h5"


def test_any_piece_reads_back(path):
    store = Store(path)
    assert store.header == HEADER
    for name, values in FIELDS.items():
        piece = store.read(name, slice(3, 36), slice(4, 9))
        np.testing.assert_array_equal(piece, values[3:36, ..., 4:9], strict=True)


def flip_a_bit(content, place):
    content[place] ^= 16


def zero_a_block(content, place):
    content[place : place + 512] = bytes(len(content[place : place + 512]))


def cut_off(content, place):
    del content[place:]


@pytest.mark.parametrize("harm", [flip_a_bit, zero_a_block, cut_off])
def test_damage_never_passes_for_data(path, harm):
    sound, found = path.read_bytes(), 0
    for place in np.random.default_rng(3).integers(len(sound), size=100):
        harm(content := bytearray(sound), place)
        path.write_bytes(content)
        try:
            store = Store(path)
            store.verify()
        except Damaged as damage:
            assert str(path) in str(damage)
            found += 1
        else:  # it fell on padding
            assert store.header == HEADER
            for name, values in FIELDS.items():
                np.testing.assert_array_equal(store.read(name, ALL, ALL), values)
    assert found > 50


def test_a_later_format_is_not_taken_for_damage(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(FromLaterRelease, match="format 99"):
        Store(path)
