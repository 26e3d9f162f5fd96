"""bigWig and 2bit files, against the values and bases that were written."""

import shutil

import numpy as np
import pandas as pd
import py2bit
import pyBigWig
import pyranges
import pytest

from ppfcore import InputError
from ppfcore.reading import big_files
from ppfcore.reading.big_files import HEADER, read_lengths, read_lengths_from_part, write_bigwig
from ppfcore.reading.genome import reference
from ppfcore.reading.genome.reference import Layout, ReferenceSequence
from ppfcore.reading.tracks.formats import read_track
from ppfcore.reading.tracks.ranges import merge_intervals
from tests.toy import ROOT
from workflow.paper.demo.layouts import write_two_bit

LENGTHS = {"chr2": 900_000, "chr10": 400_000, "empty": 5, "chr1": 700_000}


def pieces_in(path, lengths):
    return list(read_track(path, Layout(tuple(lengths), tuple(lengths.values())), whole=False))


@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize("dense_bases", [0, 10**6])
def test_every_base_is_read_as_it_was_written(tmp_path, monkeypatch, even, dense_bases):
    monkeypatch.setattr(big_files, "_WINDOW", 33_333)
    monkeypatch.setattr(big_files, "_WINDOW_BYTES", 0)
    monkeypatch.setattr(big_files, "_DENSE_BASES", dense_bases)
    rng, path = np.random.default_rng(2), tmp_path / "t.bw"
    start = np.tile(np.delete(np.arange(3000), [5, 6, 700]) * 100, 3)
    end, values = start + (100 if even else rng.integers(1, 101, len(start))), rng.integers(3, size=len(start)) / 3
    chromosome = np.repeat([0, 1, 3], len(start) // 3)
    write_bigwig(np.stack([chromosome, start, end]), values, LENGTHS, path)
    written, read = np.full((2, 4, 300_000), np.nan, np.float32)
    for index, first, last, value in zip(chromosome, start, end, values, strict=True):
        written[index, first:last] = value
    for index, *columns in pieces_in(path, LENGTHS):
        for first, last, value in zip(*columns, strict=True):
            read[index, first:last] = value
    np.testing.assert_array_equal(read, written)
    assert read_lengths(path) == LENGTHS and pyBigWig.open(str(path)).header()["nLevels"] > 0


def test_an_infinite_value_is_refused_and_nan_is_a_gap(tmp_path):
    places, path = np.array([[0, 0], [0, 9], [9, 20]]), tmp_path / "t.bw"
    write_bigwig(places, np.array([np.nan, 2]), {"chr1": 30}, path)
    assert [[column.tolist() for column in piece[1:]] for piece in pieces_in(path, {"chr1": 30})] == [[[9], [20], [2]]]
    write_bigwig(places, np.array([1, np.inf]), {"chr1": 30}, path)
    with pytest.raises(InputError, match="chr1:10 has infinite values"):
        pieces_in(path, {"chr1": 30})


def test_more_contigs_than_sixteen_bits_count(tmp_path):
    lengths, path = {f"c{number}": 100 + number for number in range(70_000)}, tmp_path / "t.bw"
    write_bigwig(np.array([[3, 69_999], [0, 5], [9, 20]]), np.array([1.0, 2.0]), lengths, path)
    assert read_lengths(path) == lengths
    assert [piece[3].tolist() for piece in pieces_in(path, {"c69999": 70_099})] == [[2]]


def test_lengths_are_read_from_a_part_only_if_it_has_them_all(tmp_path):
    write_bigwig(np.array([[0], [0], [9]]), np.ones(1), LENGTHS, tmp_path / "t.bw")
    content = (tmp_path / "t.bw").read_bytes()
    offset = HEADER.unpack_from(content)[3]
    assert read_lengths_from_part(content[offset : offset + 90], offset, offset) == LENGTHS
    assert read_lengths_from_part(content, 0, offset) == LENGTHS
    for size in range(0, 88, 3):
        assert read_lengths_from_part(content[offset : offset + size], offset, offset) is None


@pytest.fixture
def bases(tmp_path):
    drawn = {name: np.random.default_rng(3).integers(0, 4, size) for name, size in (("1", 203), ("X", 64))}
    drawn["1"][[0, 1, 50, 52, 53, 54, 55, 56, 202]] = 4
    write_two_bit(drawn, tmp_path / "g.2bit")
    return drawn


@pytest.mark.parametrize("bases_per_lookup", [0, 1000])
def test_a_2bit_gives_every_stretch_and_context(tmp_path, monkeypatch, bases, bases_per_lookup):
    monkeypatch.setattr(reference, "_WINDOW", 50)
    monkeypatch.setattr(reference, "_BASES_PER_LOOKUP", bases_per_lookup)
    sequence = ReferenceSequence(tmp_path / "g.2bit")
    for name, own in bases.items():
        padded = np.pad(own, 3, constant_values=4)
        for start in range(-3, len(own)):
            for end in {min(max(start, 0) + size, len(own) + 3) for size in (1, 2, 5, 300)}:
                assert sequence.bases(f"chr{name}", start, end).tolist() == padded[start + 3 : end + 3].tolist()
        positions = np.arange(len(own))
        assert (sequence.contexts(name, positions) == padded[positions + np.arange(2, 5)[:, None]]).all()


def test_a_file_that_is_cut_anywhere_is_refused_on_opening(tmp_path, bases):
    write_bigwig(np.array([[0, 0], [0, 9], [9, 20]]), np.ones(2), {"chr1": 3000}, tmp_path / "t.bw")
    shutil.copy(ROOT / "tests/cases/genome-2bit-big-endian/genome.2bit", tmp_path / "big.2bit")
    for name, open_file in (("t.bw", read_lengths), ("g.2bit", ReferenceSequence), ("big.2bit", ReferenceSequence)):
        whole = (path := tmp_path / name).read_bytes()
        for at in {*range(5, len(whole), 1 + len(whole) // 500), len(whole) - 1}:
            path.write_bytes(whole[:at])
            with pytest.raises(InputError, match="cut short"):
                open_file(path)


def test_the_libraries_do_the_work(tmp_path, monkeypatch, bases):
    def refuse(*_):
        raise LookupError

    places = np.array([[0], [0], [9]])
    write_bigwig(places, np.ones(1), LENGTHS, tmp_path / "t.bw")
    for owner, name in ((pyBigWig, "open"), (py2bit, "open"), (pyranges.PyRanges, "merge")):
        monkeypatch.setattr(owner, name, refuse)
    for work in (
        lambda: pieces_in(tmp_path / "t.bw", LENGTHS),
        lambda: write_bigwig(places, np.ones(1), LENGTHS, tmp_path / "u.bw"),
        lambda: ReferenceSequence(tmp_path / "g.2bit"),
        lambda: merge_intervals(pd.DataFrame(places.T, columns=["chromosome", "start", "end"])),
    ):
        with pytest.raises(LookupError):
            work()
