"""Stored arrays, read whole and used where they lie."""

import json

import numpy as np
import pytest

from ppfcore.errors import InputError
from ppfcore.storage import load_arrays, save_arrays

ARRAYS = {
    "bytes": np.arange(3, dtype=np.int8),
    "größe": np.arange(7.0),
    "by column": np.arange(6, dtype=np.int32).reshape(2, 3).T,
    "none": np.empty((0, 4)),
    "one": np.array(2.5),
}


def test_mapped_arrays_are_the_stored_ones_and_changing_them_leaves_the_file(tmp_path):
    save_arrays(path := tmp_path / "a.npz", "thing", {"size": 1}, ARRAYS)
    before, (header, arrays) = path.read_bytes(), load_arrays(path, "thing", mapped=True)
    np.testing.assert_equal((header["size"], arrays), (1, ARRAYS))
    assert not any(array.flags.owndata or array.ctypes.data % 64 for array in arrays.values() if array.size)
    arrays["größe"][:] = 0
    assert path.read_bytes() == before


def test_arrays_that_an_earlier_release_did_not_align_are_copied(tmp_path):
    header = np.frombuffer(json.dumps({"kind": "thing", "format_version": 1}).encode(), np.uint8)
    np.savez(path := tmp_path / "a.npz", header=header, **ARRAYS)
    arrays = load_arrays(path, "thing", mapped=True)[1]
    np.testing.assert_equal(arrays, ARRAYS)
    assert all(array.flags.aligned for array in arrays.values())


@pytest.mark.parametrize("mapped", [False, True])
def test_one_changed_byte_is_noticed(tmp_path, mapped):
    save_arrays(path := tmp_path / "a.npz", "thing", {}, {"text": np.frombuffer(b"signature", np.uint8)})
    path.write_bytes(path.read_bytes().replace(b"signature", b"signatory"))
    with pytest.raises(InputError, match="not a whole stored thing"):
        load_arrays(path, "thing", mapped=mapped)
