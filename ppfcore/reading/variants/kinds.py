"""What kind of calls a file holds: by its records first, its header second and its name last."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ppfcore.channels.calls import REASON
from ppfcore.reading.variants.callers import COPY_NUMBER, EITHER, GERMLINE, RESOURCE, SOMATIC, STRUCTURAL
from ppfcore.reading.variants.vcf_header import Header

# The usual border between an indel and a structural variant.
_LONGEST_INDEL = 50
# About 38% of a person's variants are homozygous, and over 95% are in dbSNP. Of somatic calls, far fewer are either.
_HOMOZYGOUS, _IN_DBSNP, _RECORDS_TO_JUDGE = 0.25, 0.8, 20
_IN_THE_NORMAL = 0.8
_STATED_SOMATIC = re.compile(r"(^|;)(SOMATIC(;|$|=1|=[Tt]rue)|SS=2|STATUS=\w*Somatic)")
_NAMED_NORMAL = re.compile(r"(?!.*tum).*(normal|germline|buffy).*", re.IGNORECASE)
_SAYS_GERMLINE = re.compile(
    r"(?<!non)(?<!non[\W_])(?<!no[\W_])(?<!minus[\W_])germline(?![\W_]?(filt|remov))", re.IGNORECASE
)


class Unfit(NamedTuple):
    """Why a file is not one of somatic small variants."""

    kind: str
    reason: str

    def __str__(self) -> str:
        noun = {GERMLINE: "germline calls", STRUCTURAL: "structural variants", RESOURCE: "no tumour's calls"}
        return f"it holds {noun.get(self.kind, self.kind)}: {self.reason}"


def _share_of_records(header: Header, holds: Callable[[list[str]], object]) -> float:
    return sum(bool(holds(fields)) for fields in header.records) / max(len(header.records), 1)


def _is_structural(fields: Sequence[str]) -> bool:
    alt = fields[4].partition(",")[0]
    return bool(re.search(r"[][<.]", alt)) or abs(len(alt) - len(fields[3])) >= _LONGEST_INDEL


def shows_somatic(header: Header) -> bool:
    """Whether the file itself says that it has somatic calls."""
    if (header.caller and header.caller.writes == SOMATIC) or header.status_column:
        return True
    return bool(header.values("(?:tumor|normal)_sample")) or any(
        _STATED_SOMATIC.search(fields[7]) for fields in header.records
    )


def unfit_by_header(header: Header) -> Unfit | None:
    """Why the header and the first records show the file to be unfit, if they do."""
    writes, by = (header.caller.writes, header.caller.name) if header.caller else (EITHER, "")
    if _share_of_records(header, lambda fields: fields[4] in ("<NON_REF>", "<*>", ".") and "CN" not in fields[8]) > 0.5:
        return Unfit("reference blocks", "it is a genome VCF")
    if writes in (STRUCTURAL, COPY_NUMBER, RESOURCE):
        return Unfit(writes, f"it is {'' if writes == RESOURCE else 'from '}{by}")
    if _share_of_records(header, _is_structural) > 0.5:
        return Unfit(STRUCTURAL, f"most alleles are symbolic, or {_LONGEST_INDEL} bases or more")
    if [name.upper() for name in header.samples] == ["NORMAL"]:
        return Unfit(GERMLINE, "its only sample is the normal")
    if shows_somatic(header):
        return None
    if writes == GERMLINE and not (len(header.samples) > 1 and "somatic" in header.path.name.lower()):
        return Unfit(GERMLINE, f"it is from {by}, and no call is marked somatic")
    if len(header.samples) == 2:  # which may be a tumour and its normal
        return None
    if len(header.samples) == 1 and _NAMED_NORMAL.fullmatch(header.samples[0]):
        return Unfit(GERMLINE, f"its only sample is {header.samples[0]}")
    if _share_of_records(header, lambda fields: {"PL", "GL"} & set(fields[8].split(":"))) > 0.5:
        return Unfit(GERMLINE, "it has diploid genotype likelihoods, and is not of a pair")
    if len(header.records) >= _RECORDS_TO_JUDGE and len(header.samples) <= 1:
        if _HOMOZYGOUS <= _share_of_records(header, lambda fields: fields[9][:3] in ("1/1", "1|1")) <= 1 - _HOMOZYGOUS:
            return Unfit(GERMLINE, "many genotypes are homozygous, and there is no normal")
        if _share_of_records(header, lambda fields: fields[2].startswith("rs")) >= _IN_DBSNP:
            return Unfit(GERMLINE, "nearly all are in dbSNP, and there is no normal")
    return None


def unfit_by_calls(reasons: np.ndarray) -> Unfit | None:
    """Why the reasons of a file's calls show it to be unfit, if they do."""
    counts = np.bincount(reasons, minlength=len(REASON))
    in_normal, marked = counts[REASON["in_normal"]], counts[REASON["not_somatic"]]
    kept = sum(counts[REASON[name]] for name in ("kept", "indel", "substitution", "doublet", "single_base"))
    if in_normal and in_normal >= _IN_THE_NORMAL * (in_normal + kept):
        return Unfit(GERMLINE, f"the normal has {in_normal / (in_normal + kept):.0%} of them")
    return Unfit(GERMLINE, "every call is marked as not somatic") if marked and not kept else None


def unfit_by_name(name: str) -> Unfit | None:
    """Why its name shows a file to be unfit, if it does. Ask only if its contents do not show it to be somatic."""
    if _SAYS_GERMLINE.search(name) and not re.search("somatic", name, re.IGNORECASE):
        return Unfit(GERMLINE, "its name says so, and nothing in it shows otherwise")
    return None


def never_filtered(header: Header) -> bool:
    """Whether the caller's header says that its filter has yet to run, and no record shows that another has."""
    says = header.caller and header.caller.unfiltered and f"\n##{header.caller.unfiltered}" in header.meta.lower()
    return bool(says) and not has_filters(header)


def has_filters(header: Header) -> bool:
    return any(fields[6].strip() not in (".", "") for fields in header.records)


def partly_flagged(header: Header) -> bool:
    """Whether only some passing calls are marked somatic, with no status to say what the others are."""
    passing = [row[7] for row in header.records if row[6] in ("PASS", ".") and not re.search("SS=|STATUS=", row[7])]
    return 0 < sum(bool(_STATED_SOMATIC.search(info)) for info in passing) < len(passing)
