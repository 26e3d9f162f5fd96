"""Every call that was read, each with the reason, if any, to drop it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

# The ledger's columns. A call is counted under its FILTER value, else its owner's verdict, else the first that applies.
REASONS = (
    "kept",
    "not_in_genotype",
    "in_normal",
    "indel",
    "substitution",
    "single_base",
    "second_base",
    "complex",
    "not_a_substitution",
    "other_chromosome",
    "reference_mismatch",
    "unknown_context",
    "duplicate",
    "doublet",
    "excluded",
    "outside_bins",
    "no_variant_read",
    "not_somatic",
)
REASON = {name: code for code, name in enumerate(REASONS)}
KEPT = REASON["kept"]
# In place of a channel.
NOT_GIVEN, UNKNOWN_CONTEXT = -1, -2
# In place of alleles. The sequence can still say which strand has the pyrimidine.
UNKNOWN_ALLELES, ON_PLUS, ON_MINUS = -1, -2, -3
COLUMNS = {
    "sample": np.int32,
    "chromosome": np.int32,
    "position": np.int64,
    "alleles": np.int8,
    "channel": np.int16,
    "source": np.int32,
    "line": np.int32,
    "reason": np.int16,
    "joined": np.bool_,
}


@dataclass
class Calls:
    """A row for each allele, or for each base that it substitutes. `joined` marks those of one record.

    A type whose alleles are not single bases has a further column, `change`, which indexes `changes` or is -1.
    """

    samples: list[str] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    reasons: list[str] = field(default_factory=lambda: list(REASONS))
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    changes: dict[str, int] = field(default_factory=dict)  # like AC>A, numbered in order
    # Sample x reason: calls of another type, which have no rows, since they may be most of a large cohort's.
    aside: np.ndarray | None = None
    # For each sample: the rows that their own file calls coding, and all rows.
    coding: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))

    def drop(self, rows: np.ndarray, reason: str) -> None:
        """Drop those of the rows (a mask or indices) that are still kept."""
        current = self.columns["reason"]
        current[rows] = np.where(current[rows] == KEPT, REASON[reason], current[rows])

    def change(self, ref: str, alt: str) -> int:
        return self.changes.setdefault(f"{ref}>{alt}", len(self.changes))

    def place_of(self, row: int | np.integer) -> dict[str, Any]:
        """As `InputError` takes it."""
        return {"path": self.sources[self.columns["source"][row]], "line": int(self.columns["line"][row])}
