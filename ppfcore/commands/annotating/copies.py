"""Write the copies: a VCF gains three fields, and a table three columns. All else stays as it was."""

import os
import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import islice
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from ppfcore import __version__
from ppfcore.commands.annotating.matching import Matches, Verdict, match_calls
from ppfcore.commands.annotating.results import Result
from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.text.lines import read_lines
from ppfcore.reading.text.tables import split
from ppfcore.reading.variants.mutation_tables import open_mutation_table
from ppfcore.reading.variants.vcf_header import FIRST_SAMPLE, Header, is_vcf
from ppfcore.storage import write_table

SUMMARY, _PARTIAL = "annotated.tsv", ".partial-"
_FIELDS = {
    "PPF_SIGNATURE": ("String", "The likeliest mutational signature"),
    "PPF_PROBABILITY": ("Float", "The probability that this signature caused the mutation"),
    "PPF_REASON": ("String", "Why the call has no signature"),
}
_OUR_HEADER = re.compile(rf"##(INFO|FORMAT)=<ID=({'|'.join(_FIELDS)}),|##PPF_annotation=")
_NO_TUMOUR = Verdict(reason="no_tumour")
_INFO, _FORMAT = 7, 8
_KEEP_BYTES = "surrogateescape"  # those that are not UTF-8
_ZIPPED = re.compile(r"\.(gz|bgz|bz2|xz)$", re.IGNORECASE)
_WHY = {
    "filtered": "FILTER is not one of the cohort's `filters`",
    "not_somatic": "the file says that it is not somatic",
    "not_in_genotype": "the tumour's genotype lacks the allele",
    "no_variant_read": "the tumour has no read of the allele",
    "in_normal": "the normal has the allele",
    "no_tumour": "no tumour of the cohort has the call",
    "indel": "no analysis of indels was given",
    "doublet": "beside another substitution, and in no analysis of doublets that was given",
    "substitution": "no analysis of substitutions was given",
    "single_base": "no analysis of single substitutions was given",
    "several_mutations": "the fit counts the call as several mutations, each in attributions.tsv.gz",
    "complex": "neither a single substitution, a doublet nor a plain indel",
    "not_a_substitution": "the alleles are not bases",
    "other_chromosome": "not on the study's chromosomes",
    "reference_mismatch": "REF differs from the sequence",
    "unknown_context": "the bases around it are unknown",
    "excluded": "in a masked region",
    "kataegis": "in a cluster, which the cohort drops",
    "not_in_result": "outside the analysis's bins, or added to the file since",
    "duplicate": "a repeat of a call that was dropped",
    "second_base": "half of a doublet that was dropped",
}

# The verdicts on a line, by column and then by allele.
OnLine = Callable[[int], dict[int, dict[int, Verdict]]]


def annotate(results: Sequence[Result], out: Path) -> pd.DataFrame:
    """Write the copies. Return each file's copy, and its calls by outcome."""
    # A run that was killed leaves its hidden folder.
    if out.exists() and (not out.is_dir() or any(not path.name.startswith(_PARTIAL) for path in out.iterdir())):
        raise InputError("this exists, and is not an empty folder.", remedy="Give a new one.", path=out)
    matches = match_calls(results)
    source = quote(" ".join(str(result.folder) for result in results), "/ ", errors=_KEEP_BYTES)
    names, outcomes = _name_copies(list(matches.parts)), []
    out.mkdir(parents=True, exist_ok=True)
    for leftover in out.glob(f"{_PARTIAL}*"):
        shutil.rmtree(leftover)
    # So that a failure leaves no folder that looks whole.
    with tempfile.TemporaryDirectory(prefix=_PARTIAL, dir=out) as partial:
        for path, name in names.items():
            outcomes.append(counts := Counter(annotated=0))
            on_line = _index_verdicts(matches, path)
            if is_vcf(path):
                _write_lines(_annotate_vcf(path, on_line, path in matches.joint, source, counts), Path(partial, name))
                _index_like(path, Path(partial, name))
            else:
                _write_lines(_annotate_table(path, on_line, counts), Path(partial, name))
        summary = pd.DataFrame(outcomes, pd.Index(map(str, names), name="file")).fillna(0).astype(int)
        summary.insert(0, "calls", summary.sum(axis=1))
        summary.insert(0, "copy", list(map(str, names.values())))
        write_table(summary, Path(partial, SUMMARY))
        for made in list(Path(partial).iterdir()):
            made.rename(out / made.name)
    return summary


def account(summary: pd.DataFrame, results: Sequence[Result], out: Path) -> str:
    """What the command prints: how many calls were annotated, and why the others were not."""
    totals = summary.drop(columns="copy").sum()
    others = totals.drop(["calls", "annotated"]).sort_values(ascending=False, kind="stable")
    lines = [f"{result.kind.noun.capitalize()}s: {result.folder}" for result in results]
    files = "1 file" if len(summary) == 1 else f"{len(summary):,} files"
    lines.append(f"Annotated {totals['annotated']:,} of {totals['calls']:,} calls in {files}.")
    lines += [f"  {count:,} {reason}: {_WHY[reason]}" for reason, count in others.items()]
    return "\n".join([*lines, f"The copies are in {out}, and {SUMMARY} there has each file's numbers."])


def _name_copies(paths: list[Path]) -> dict[Path, Path]:
    """Each copy's place, under the folders that tell the files apart."""
    shared, taken, names = os.path.commonpath([path.parent for path in paths]), {SUMMARY}, {}
    for path in paths:
        name = _ZIPPED.sub(".gz", path.name)
        name = re.sub(r"(?i)\.bcf(\.gz)?$", ".vcf.gz", re.sub(r"(?i)\.(xls[xmb]?|ods)$", ".tsv", name))
        place, number = path.relative_to(shared).with_name(name), 1
        while str(place).casefold() in taken:
            place = place.with_name(f"{(number := number + 1)}-{name}")
        taken.add(str(place).casefold())
        names[path] = place
    return names


def _write_lines(lines: Iterator[str], path: Path) -> None:
    from pysam import BGZFile  # which tabix can index, and gzip can read

    path.parent.mkdir(parents=True, exist_ok=True)
    with BGZFile(str(path), "wb", None) if path.suffix == ".gz" else path.open("xb") as out:
        while some := list(islice(lines, 1000)):
            out.write("\n".join([*some, ""]).encode(errors=_KEEP_BYTES))


def _index_like(original: Path, copy: Path) -> None:
    """Give a compressed copy the kinds of index that its original has."""
    from pysam import tabix_index

    for ending in (".tbi", ".csi"):
        if copy.suffix == ".gz" and Path(f"{original}{ending}").exists():
            try:
                tabix_index(str(copy), preset="vcf", csi=ending == ".csi")
            except OSError:
                message = f"{original}: its copy cannot be indexed. Are its records in order?"
                warn_of_input(message)


def _index_verdicts(matches: Matches, path: Path) -> OnLine:
    calls = matches.of(path).to_numpy()
    lines = calls[:, 0].copy()

    def on_line(number: int) -> dict[int, dict[int, Verdict]]:
        found: dict[int, dict[int, Verdict]] = {}
        for _, allele, column, verdict in calls[slice(*lines.searchsorted([number, number + 1]))].tolist():
            found.setdefault(column, {})[allele] = matches.verdicts[verdict]
        return found

    return on_line


@cache
def _percent_encode(text: str) -> str:
    """The text in VCF's percent-encoding."""
    return "%2E" if text == "." else quote(text, "+/()|") or "."


def _format_values(verdicts: Sequence[Verdict]) -> list[str]:
    """Each field's text, with a value for each allele; blank if no allele has one."""
    return [",".join(map(_percent_encode, texts)) if any(texts) else "" for texts in zip(*verdicts, strict=True)]


def _annotate_vcf(path: Path, on_line: OnLine, joint: bool, source: str, counts: Counter[str]) -> Iterator[str]:
    """The copy's lines. An attribution is of one tumour, so with several it goes in their columns, not in INFO."""
    header = Header.read(path)
    samples = range(FIRST_SAMPLE, FIRST_SAMPLE + len(header.samples))
    for number, line in read_lines(path, _KEEP_BYTES):
        if number == header.line:
            for name, (kind, meaning) in _FIELDS.items():
                yield f'##{"FORMAT" if joint else "INFO"}=<ID={name},Number=A,Type={kind},Description="{meaning}">'
            yield f"##PPF_annotation=ppfcore {__version__}, from {source}"
            yield line if len(header.columns) > _INFO else f"{line.rstrip()}\tINFO"
        elif number < header.line or line.startswith("#") or not line.strip():
            if not _OUR_HEADER.match(line):
                yield line
        else:
            fields, tumours = line.split("\t"), on_line(number)
            fields += ["."] * (_INFO + 1 - len(fields))
            if "PPF_" in line:
                _strip_annotation(fields, samples)
            alleles = range(fields[4].count(",") + 1)
            for allele in alleles:
                for verdict in [known[allele] for known in tumours.values() if allele in known] or [_NO_TUMOUR]:
                    counts[verdict.reason or "annotated"] += 1
            if fields[4].strip() in ("", "."):
                pass  # With no allele, there is no place for a value.
            elif not joint:
                values = _format_values([tumours.get(0, {}).get(allele, _NO_TUMOUR) for allele in alleles])
                ours = ";".join(f"{name}={value}" for name, value in zip(_FIELDS, values, strict=True) if value)
                fields[_INFO] = ours if (old := fields[_INFO].rstrip("; ")) in ("", ".") else f"{old};{ours}"
            elif tumours:
                width = fields[_FORMAT].count(":") + 1
                fields[_FORMAT] = ":".join([fields[_FORMAT].strip(), *_FIELDS])
                for column in samples[: len(fields) - FIRST_SAMPLE]:
                    if len(cells := (fields[column].strip() or ".").split(":")) > width:
                        problem = f"{header.columns[column]} has more values than FORMAT has keys."
                        raise InputError(problem, remedy="Mend the record.", path=path, line=number)
                    if column in tumours:
                        cells += ["."] * (width - len(cells))
                        values = _format_values([tumours[column].get(allele, Verdict()) for allele in alleles])
                        fields[column] = ":".join(cells + [value or "." for value in values])
            yield "\t".join(fields)


def _strip_annotation(fields: list[str], samples: range) -> None:
    """Take out of a record what an earlier annotation left."""
    fields[_INFO] = ";".join(item for item in fields[_INFO].split(";") if item.partition("=")[0] not in _FIELDS) or "."
    keys = fields[_FORMAT].split(":") if len(fields) > _FORMAT else []
    if ours := {at for at, key in enumerate(keys) if key in _FIELDS}:
        for column in (_FORMAT, *samples[: len(fields) - FIRST_SAMPLE]):
            cells = fields[column].split(":")
            fields[column] = ":".join(cell for at, cell in enumerate(cells) if at not in ours) or "."


def _annotate_table(path: Path, on_line: OnLine, counts: Counter[str]) -> Iterator[str]:
    """The copy's lines, with the three columns at the end."""
    table = open_mutation_table(path)
    header, separator, between = table.header, table.separator, table.separator or " "
    earlier = {at for at, name in enumerate(header) if name in _FIELDS}
    rows = (number for chunk in table.chunks({"first": 0}) for number in chunk.lines.tolist())
    upcoming, has_header = next(rows, None), bool(table.header_line)

    def quote_cell(text: str) -> str:
        return '"' + text.replace('"', '""') + '"' if '"' in text or between in text else text

    def extend_row(line: str, fields: list[str], added: Sequence[str]) -> str:
        if earlier or len(fields) > len(header):
            kept = (field for at, field in enumerate(fields[: len(header)]) if at not in earlier)
            line = between.join(kept if fields == line.split(separator) else map(quote_cell, kept))
        # Where any run of spaces separates, an empty cell would vanish.
        blank = "" if separator else "."
        lacking = [blank for at in range(len(fields), len(header)) if at not in earlier]
        return between.join(
            [line if separator else line.rstrip(), *lacking, *(quote_cell(text) or blank for text in added)]
        )

    for number, line in read_lines(path, _KEEP_BYTES):
        fields = split(line, separator)
        if number == upcoming:
            if not has_header:  # without one, the new columns could not be read again
                has_header = True
                yield between.join([*header, *_FIELDS])
            verdict, upcoming = on_line(number).get(0, {}).get(0, _NO_TUMOUR), next(rows, None)
            counts[verdict.reason or "annotated"] += 1
            yield extend_row(line, fields, verdict)
        elif number == table.header_line or list(map(str.strip, fields)) == header:
            yield extend_row(line, fields, list(_FIELDS))
        else:
            yield line
