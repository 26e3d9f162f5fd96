"""Copy-number VCFs, as the table of segments that they stand for."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.text.lines import sample_from_file_name
from ppfcore.reading.text.tables import Table
from ppfcore.reading.variants.vcf import Vcf

_TOTAL, _MINOR = ("TCN_EM", "TCN", "CN"), ("LCN_EM", "MCN")


def open_segment_vcf(vcf: Vcf) -> Table:
    return Table(vcf.path, ["sample", "chrom", "start", "end", "total_cn", "minor_cn"], "\t", _as_segment_rows(vcf), 1)


def _find_field(keys: tuple[str, ...], *places: Mapping[str, str]) -> str | None:
    return next((place[key] for place in places for key in keys if key in place), None)


def _as_segment_rows(vcf: Vcf) -> Iterator[tuple[int, str]]:
    path, names, unused = vcf.path, vcf.names(sample_from_file_name(vcf.path)), Counter[str]()
    for number, fields in vcf.records([*vcf.tumours, 7]):
        info = dict(entry.partition("=")[::2] for entry in fields[7].split(";"))
        if fields[6].strip().upper() not in ("PASS", ".", ""):
            unused["fail FILTER"] += 1
            continue
        if not re.match(r"<(CN|DEL|DUP|LOH)|\.$", fields[4]):
            unused["are not copy-number segments"] += 1
            continue
        # POS is the base before a symbolic allele, and the first base of a stretch without one.
        length = ",".join({text.lstrip("-") for text in info.get("SVLEN", "").split(",")})  # one for each allele
        if not re.fullmatch(r"[0-9]{1,15}", fields[1]) or not ("END" in info or re.fullmatch(r"[0-9]{1,15}", length)):
            raise _lack_error("plain POS and END", path, number)
        start = int(fields[1]) if fields[4] == "." else int(fields[1]) + 1
        end = info["END"] if "END" in info else int(fields[1]) + int(length)
        for name, column in zip(names, vcf.tumours, strict=True):
            of_sample = dict(zip(fields[8].split(":"), fields[column].split(":"), strict=False)) if column else {}
            shared = info if len(names) == 1 else {}
            if vcf.header.version >= (4, 4) and "CN" in shared:
                alleles = shared["CN"]
                shared = {key: value for key, value in shared.items() if key != "CN"}
                if _find_field(_TOTAL, of_sample, shared) is None:
                    shared["CN"] = _sum_alleles(alleles, of_sample.get("GT", "."), path, number)
            total, minor = _find_field(_TOTAL, of_sample, shared), _find_field(_MINOR, of_sample, shared)
            if total is None and not (column and set(_TOTAL) & set(fields[8].split(":"))):
                raise _lack_error("total copy number (CN, TCN or TCN_EM)", path, number)
            if total not in (None, ".") or len(names) == 1:
                yield (number, f"{name}\t{fields[0]}\t{start}\t{end}\t{total or '.'}\t{minor or '.'}")
    for note, case in vcf.notes:
        warn_of_input(f"{note}: {case}.")
    for reason, count in unused.items():
        warn_of_input(f"{path}: {count:,} records {reason}, and are not used.")


def _sum_alleles(copies: str, genotype: str, path: Path, line: int) -> str:
    """The total copies. From VCF 4.4, INFO's CN is of each alternative allele, and the reference allele has one."""
    by_allele = {str(allele): text for allele, text in enumerate(["1", *copies.split(",")])}
    try:
        return str(sum(float(by_allele[allele]) for allele in re.split("[/|]", genotype.lstrip("/|"))))
    except (KeyError, ValueError):
        problem = "from VCF 4.4, INFO's CN is of one allele, and this record has no whole genotype to give the total."
        remedy = "Give the total as FORMAT's CN, or the caller's table of segments."
        raise InputError(problem, remedy=remedy, path=path, line=line) from None


def _lack_error(what: str, path: Path, line: int) -> InputError:
    return InputError(
        f"this record has no {what}.", remedy="Give the caller's table of segments.", path=path, line=line
    )
