"""Whose call is it? The one place where genotypes, read counts and statuses are weighed, for every format."""

import re
from dataclasses import dataclass, field

import numpy as np

# The ledger columns decided here, the first that applies. A cohort's `keep` may list any of them.
VERDICTS = ("not_somatic", "not_in_genotype", "no_variant_read", "in_normal")
# What a genotype says of one allele. UNTOLD is no genotype at all, or a placeholder.
UNTOLD, MISSING, LACKS, HAS = range(4)
# What a status says of a call.
UNSTATED, SOMATIC, NOT_SOMATIC, STRANGE = range(4)

_STRAY_SHARE, _STRAY_DEPTH = 0.05, 10
_CLEAR_SHARE, _CLEAR_READS = 0.25, 3
_STATUSES = {
    r"germline|loh$|^loh|uncalled|wildtype|invalid|redacted|posttranscription|(not|non)somatic|notverified|tobefalse"
    r"|artifact|artefact|^(reference|samplespecific|afdiff|deletion)$": NOT_SOMATIC,
    r"somatic": SOMATIC,
    r"^(|na|nan|none|null|unknown|untested|nottested|pass|valid(ated)?|(un)?verified|testedandverified)$"
    r"|inconclusive": UNSTATED,
}


def parse_status(text: str) -> int:
    word = re.sub(r"[^a-z0-9]", "", text.lower())
    return next((status for pattern, status in _STATUSES.items() if re.search(pattern, word)), STRANGE)


@dataclass
class Support:
    """What one sample shows of each allele. Reads are NaN if unknown, and infinite if there but not counted."""

    genotype: np.ndarray
    reads: np.ndarray
    depth: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "Support":
        return Support(self.genotype[rows], self.reads[rows], self.depth[rows])

    @property
    def clear(self) -> np.ndarray:
        """Whether there are too many variant reads to be noise."""
        return (self.reads >= _CLEAR_READS) & (self.reads >= _CLEAR_SHARE * self.depth)


@dataclass
class Evidence:
    tumour: Support
    status: np.ndarray
    normals: list[Support] = field(default_factory=list)

    def verdicts(self) -> dict[str, np.ndarray]:
        """For each of `VERDICTS`, the calls that it would drop."""
        in_normal = np.zeros(len(self.status), bool)
        for normal in self.normals:
            lone_read = (normal.reads <= 1) & ((self.status == SOMATIC) | (normal.depth >= _STRAY_DEPTH))
            stray = lone_read | (normal.reads < _STRAY_SHARE * normal.depth)
            in_normal |= normal.clear | ((normal.genotype == HAS) & ~stray)
        absent = (self.tumour.genotype == LACKS) | (self.tumour.genotype == MISSING)
        return dict(zip(VERDICTS, (self.status == NOT_SOMATIC, absent, self.tumour.reads == 0, in_normal), strict=True))
