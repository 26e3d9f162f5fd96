"""Columns held as bytes against the same operations on strings."""

import numpy as np
import pytest

from ppfcore.reading.text.cells import Cells
from ppfcore.reading.text.lines import read_blocks, read_lines


def random_texts(seed):
    rng = np.random.default_rng(seed)
    stems = ["", "a" * 7, "a" * 8, "a" * 31, "a" * 40]
    letters = ["a", "b", ":", ":", "\0", "é", "\U0001f600", "\udc80"]
    texts = [
        stems[rng.integers(5)] + "".join(letters[at] for at in rng.integers(8, size=size))
        for size in rng.integers(4, size=300)
    ]
    # As a column between two others, whose marks it must not see.
    return texts, Cells.of(f"x:\t{text}\t:y" for text in texts).part("\t", 1)


@pytest.mark.parametrize("seed", range(5))
def test_cells_behave_as_their_strings(seed):
    texts, cells = random_texts(seed)
    assert list(cells) == texts
    codes, known = cells.coded
    assert known == list(dict.fromkeys(texts))
    assert [known[code] for code in codes] == texts
    for at in range(5):
        assert list(cells.part(":", at)) == [[*text.split(":"), *[""] * 5][at] for text in texts]
    sizes, parts = cells.split(":")
    assert list(sizes) == [text.count(":") + 1 for text in texts]
    assert list(parts) == ":".join(texts).split(":")
    for prefix in ("a", "é", "a" * 8, ":a"):
        assert list(cells.starting(prefix)) == [text.startswith(prefix) for text in texts]


def test_no_cells():
    cells = Cells.of([])
    assert (list(cells), cells.coded[1], list(cells.integers)) == ([], [], [])


def test_only_plain_digits_are_integers():
    numbers = ["0", "7", "0012", "999999999999999", "120000000"]
    assert list(Cells.of(numbers).integers) == list(map(int, numbers))
    for other in ("", " 1", "-1", "1.0", "1/", ":", "١", "1" * 16):  # noqa: RUF001
        assert Cells.of([*numbers, other]).integers is None


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_blocks_hold_whole_lines_with_their_numbers(tmp_path, size):
    lines = ["", "first", "", "", "a longer line than most blocks", "last"]
    (path := tmp_path / "lines.txt").write_bytes("\r\n".join(lines).encode())
    found = [pair for first, text in read_blocks(path, size) for pair in enumerate(text.split("\n"), first)]
    assert found == list(enumerate(lines, 1)) == list(read_lines(path))
