"""Write synthetic data as the real sources lay theirs out, quirks included."""

import gzip
import struct
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ppfcore.reading import big_files
from ppfcore.storage import atomic

_UNKNOWN = 4


def write_lines(lines: Sequence[str], path: Path) -> None:
    content = "".join(f"{line}\n" for line in lines).encode()
    with atomic(path) as partial:
        partial.write_bytes(gzip.compress(content, mtime=0) if path.suffix == ".gz" else content)


def _rows(table: pd.DataFrame, separator: str = "\t", header: bool = True) -> list[str]:
    return table.to_csv(sep=separator, index=False, header=header, na_rep="NA").splitlines()


def write_two_bit(sequences: Mapping[str, np.ndarray], path: Path) -> None:
    """UCSC's format, from bases coded 0 to 4. A stretch of each sequence is marked as lower case."""
    records = []
    for bases in sequences.values():
        runs = np.flatnonzero(np.diff(bases == _UNKNOWN, prepend=False, append=False)).reshape(-1, 2)
        fields = [len(bases), len(runs), *runs[:, 0], *np.diff(runs)[:, 0], 1, len(bases) // 10, len(bases) // 10, 0]
        codes = np.pad(np.array([2, 1, 3, 0, 0], np.uint8)[bases], (0, -len(bases) % 4))
        records.append(
            np.array(fields, "<u4").tobytes() + (codes.reshape(-1, 4) @ np.array([64, 16, 4, 1], np.uint8)).tobytes()
        )
    offset, index = 16 + sum(5 + len(name) for name in sequences), b""
    for name, record in zip(sequences, records, strict=True):
        index += bytes([len(name)]) + name.encode() + struct.pack("<I", offset)
        offset += len(record)
    with atomic(path) as partial:
        partial.write_bytes(struct.pack("<4I", 0x1A412743, 0, len(records), 0) + index + b"".join(records))


def write_bigwig(
    intervals: Mapping[str, tuple[np.ndarray, int, np.ndarray]], lengths: Mapping[str, int], path: Path
) -> None:
    """By chromosome: starts, their common span, and values."""
    tracks = [(number, *intervals[name]) for number, name in enumerate(lengths) if name in intervals]
    places = np.hstack([[np.full(len(starts), number), starts, starts + span] for number, starts, span, _ in tracks])
    big_files.write_bigwig(places, np.concatenate([values for *_, values in tracks]), lengths, path)


def _bare(chromosomes: pd.Series) -> pd.Series:
    return chromosomes.str.removeprefix("chr")


def write_xena_mutations(calls: pd.DataFrame, path: Path) -> None:
    end = calls["pos"] + np.where(calls["ref"] == "-", 1, calls["ref"].str.len() - 1)
    columns = {"Sample": calls["sample"], "chr": _bare(calls["chrom"]), "start": calls["pos"], "end": end}
    columns |= {"reference": calls["ref"], "alt": calls["alt"], "gene": "Unknown", "effect": "IGR", "DNA_VAF": 0.4}
    write_lines(_rows(pd.DataFrame(columns)), path)


def write_xena_segments(segments: pd.DataFrame, path: Path) -> None:
    columns = {
        "sampleID": segments["sample"],
        "chr": _bare(segments["chrom"]),
        "start": segments["start"],
        "end": segments["end"],
    }
    columns |= {
        "value": segments["total"],
        "total_cn": segments["total"],
        "major_cn": segments["total"] - segments["minor"],
    }
    write_lines(_rows(pd.DataFrame(columns | {"minor_cn": segments["minor"]})), path)


def write_caveman(calls: pd.DataFrame, path: Path) -> None:
    columns = {
        "#AnalysisProc": 1,
        "Sample": calls["sample"],
        "Normal": "blood",
        "VariantID": calls.index,
        "Chrom": _bare(calls["chrom"]),
    }
    columns |= {
        "Pos": calls["pos"],
        "Ref": calls["ref"],
        "Alt": calls["alt"],
        "Qual": ".",
        "Filter": np.where(calls.index % 50, "PASS", "MNP"),
    }
    legend = [f"##{name.lstrip('#')}\tSynthetic column" for name in columns]
    write_lines([*legend, "##", *_rows(pd.DataFrame(columns))], path)


def write_ascat(segments: pd.DataFrame, path: Path) -> None:
    """No header. Some files number the sex chromosomes, and neighbours share an end base."""
    chromosome = _bare(segments["chrom"])
    chromosome = chromosome if "_ngs" in path.name else chromosome.replace({"X": "23", "Y": "24"})
    columns = [
        np.arange(len(segments)) + 1,
        chromosome,
        segments["start"] - 1,
        segments["end"],
        2,
        1,
        segments["total"],
        segments["minor"],
    ]
    write_lines(_rows(pd.DataFrame(dict(enumerate(columns))), ",", header=False), path)
