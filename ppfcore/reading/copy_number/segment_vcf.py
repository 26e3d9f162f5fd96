"""Copy-number VCFs, as the table of segments that they stand for."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.text.lines import sample_from_file_name
from ppfcore.reading.text.tables import Table
from ppfcore.reading.variants.vcf import Vcf

_TOTAL, _MINOR = ("TCN_EM", "TCN", "CN"), ("LCN_EM", "MCN")


def segments_in_vcf(vcf: Vcf) -> Table:
    return Table(vcf.path, ["sample", "chrom", "start", "end", "total_cn", "minor_cn"], "\t", _rows(vcf), 1)


def _first(keys: tuple[str, ...], *places: Mapping[str, str]) -> str | None:
    return next((place[key] for place in places for key in keys if key in place), None)


def _rows(vcf: Vcf) -> Iterator[tuple[int, str]]:
    path, names, failed, other = vcf.path, vcf.names(sample_from_file_name(vcf.path)), 0, 0
    for number, fields in vcf.records([*vcf.tumours, 7]):
        info = dict(entry.partition("=")[::2] for entry in fields[7].split(";"))
        if fields[6].strip().upper() not in ("PASS", ".", ""):
            failed += 1
            continue
        if not re.match(r"<(CN|DEL|DUP|LOH)|\.$", fields[4]):
            other += 1
            continue
        # POS is the base before a symbolic allele, and the first base of a stretch without one.
        length = ",".join({own.lstrip("-") for own in info.get("SVLEN", "").split(",")})  # one for each allele
        if not re.fullmatch(r"[0-9]{1,15}", fields[1]) or not ("END" in info or re.fullmatch(r"[0-9]{1,15}", length)):
            raise _incomplete("plain POS and END", path, number)
        start, end = int(fields[1]) + (fields[4] != "."), info["END"] if "END" in info else int(fields[1]) + int(length)
        for name, column in zip(names, vcf.tumours, strict=True):
            own = dict(zip(fields[8].split(":"), fields[column].split(":"), strict=False)) if column else {}
            shared = info if len(names) == 1 else {}
            if vcf.header.version >= (4, 4) and "CN" in shared:
                alleles = shared["CN"]
                shared = {key: value for key, value in shared.items() if key != "CN"}
                if _first(_TOTAL, own, shared) is None:
                    shared["CN"] = _sum_of_alleles(alleles, own.get("GT", "."), path, number)
            total = _first(_TOTAL, own, shared)
            if total is None and not (column and set(_TOTAL) & set(fields[8].split(":"))):
                raise _incomplete("total copy number (CN, TCN or TCN_EM)", path, number)
            if total not in (None, ".") or len(names) == 1:
                yield (
                    number,
                    f"{name}\t{fields[0]}\t{start}\t{end}\t{total or '.'}\t{_first(_MINOR, own, shared) or '.'}",
                )
    notes = [f"{note}: {case}." for note, case in vcf.notes]
    notes += [f"{path}: {failed:,} records fail FILTER, and are not used."] * bool(failed)
    notes += [f"{path}: {other:,} records are not copy-number segments, and are not used."] * bool(other)
    for note in notes:
        warn_of_input(note)


def _sum_of_alleles(copies: str, genotype: str, path: Path, line: int) -> str:
    """From VCF 4.4, INFO's CN counts the copies on each alternative allele. The reference allele has one."""
    by_allele = {str(allele): own for allele, own in enumerate(["1", *copies.split(",")])}
    try:
        return str(sum(float(by_allele[allele]) for allele in re.split("[/|]", genotype.lstrip("/|"))))
    except (KeyError, ValueError):
        problem = "from VCF 4.4, INFO's CN is of one allele, and this record has no whole genotype to give the total."
        remedy = "Give the total as FORMAT's CN, or the caller's table of segments."
        raise InputError(problem, remedy=remedy, path=path, line=line) from None


def _incomplete(what: str, path: Path, line: int) -> InputError:
    return InputError(
        f"this record has no {what}.", remedy="Give the caller's table of segments.", path=path, line=line
    )
