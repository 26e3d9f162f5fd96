"""wig tracks, as the bedGraph rows that they stand for."""

import re
from collections.abc import Iterator
from pathlib import Path

from ppfcore.errors import InputError
from ppfcore.reading.text.lines import read_first_line, read_lines
from ppfcore.reading.text.tables import COMMENTS, MISSING, Table

_STEPS = {"fixedStep": 1, "variableStep": 2}  # the fields of each row


def is_wiggle(path: Path) -> bool:
    return read_first_line(path, COMMENTS).startswith(tuple(_STEPS))


def open_wiggle(path: Path) -> Table:
    return Table(path, [""] * 4, "\t", _as_bedgraph_rows(path), 0)


def _as_bedgraph_rows(path: Path) -> Iterator[tuple[int, str]]:
    chromosome, width, position, step, span = "", 0, 0, 1, 1
    for number, line in read_lines(path):
        if not (fields := line.split()) or fields[0].startswith(COMMENTS):
            continue
        try:
            if fields[0] in _STEPS:
                if not all(
                    re.fullmatch(r"chrom=.+|(start|step|span)=0*[1-9][0-9]*", setting) for setting in fields[1:]
                ):
                    raise ValueError
                keys, width = dict(setting.split("=") for setting in fields[1:]), _STEPS[fields[0]]
                chromosome, step, span = keys["chrom"], int(keys.get("step", 1)), int(keys.get("span", 1))
                position = int(keys["start"]) if width == 1 else 0
                continue
            if len(fields) != width:
                raise ValueError
            start = (position if width == 1 else int(fields[0])) - 1
            value = "nan" if fields[-1].upper() in MISSING else float(fields[-1])
        except (ValueError, KeyError):
            remedy = "Give fixedStep or variableStep lines with chrom and positions from 1, over values like 2.5."
            raise InputError("this line is not wig.", remedy=remedy, path=path, line=number) from None
        position += step
        yield number, f"{chromosome}\t{start}\t{start + span}\t{value}"
