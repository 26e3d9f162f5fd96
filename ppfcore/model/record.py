"""What a fit remembers of its cohort and of how it was reached."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.tissues import shared_tissue


@dataclass(frozen=True, kw_only=True)
class Record:
    """Each field that is not None is a key of `Fit.summary`. A stored fit lacks those that are newer than it."""

    log_posterior: float
    converged: bool
    passes: int
    settings: dict[str, Any]
    iterations: int | None = None
    start: int | None = None
    spike: bool | None = None  # whether a signature collapsed onto a few bins
    power_settled: bool | None = None  # if the copy number's power was estimated

    # The cohort
    mutations: int
    positions: bool = True  # without them, the next few are None
    bins: int | None = None
    usable_bases: int | None = None
    bin_width: int | None = None
    segments: str | None = None  # the covariate whose segments were the bins
    copy_number: bool | None = None
    sequence: bool | None = None
    tissue: str | None = None  # if every tumour has the same one

    # What later steps add
    problems: list[str] | None = None
    starts: list[dict[str, Any]] | None = None
    recurrence: dict[str, int] | None = None
    resampled: dict[str, int] | None = None  # in how many random halves of the tumours each signature held
    interval_notes: list[str] | None = None
    doubtful: list[str] | None = None  # weak signatures, without which the posterior is higher still
    held_out: dict[str, Any] | None = None
    ranks: dict[str, list[Any]] | None = None
    groups: dict[str, Any] | None = None  # the trait, and how many tumours each group has
    mcmc: dict[str, Any] | None = None
    applied_from_samples: int | None = None

    other: dict[str, Any] = field(default_factory=dict)  # the rest of a stored summary, a user's own keys too

    @property
    def is_mode(self) -> bool:
        """Of this cohort: the best start, and neither a posterior mean nor a fit that was applied."""
        return self.starts is not None and self.mcmc is None

    def without_history(self) -> "Record":
        """What still holds when the fit is applied to other tumours."""
        gone = ("iterations", "start", "problems", "starts", "recurrence", "resampled", "held_out", "ranks", "mcmc")
        nothing: dict[str, Any] = dict.fromkeys((*gone, "groups"))
        return replace(self, **nothing)

    def summary(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None and name != "other"} | self.other

    @classmethod
    def from_summary(cls, summary: dict[str, Any]) -> "Record":
        known = {entry.name for entry in fields(cls)} - {"other"}
        other = {key: value for key, value in summary.items() if key not in known}
        return cls(**{key: summary[key] for key in known & summary.keys()}, other=other)


def describe_cohort(cohort: Cohort) -> dict[str, Any]:
    """The fields of a record that say what was fitted."""
    bins, placed = cohort.bins, cohort.has_positions
    return {
        "mutations": cohort.mutation_count,
        "tissue": shared_tissue(cohort.tissues),
        "positions": placed,
        "bins": len(bins) if placed else None,
        "usable_bases": round(float(bins.weight.sum())) if placed else None,
        "bin_width": int((bins.end - bins.start).max()) if placed else None,
        "copy_number": bool(len(cohort.copy_number.bin)) if placed else None,
    }
