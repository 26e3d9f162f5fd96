"""The result of a search on counts alone, as tables."""

import math
from dataclasses import dataclass, replace

import pandas as pd

from ppfcore.cohort.signatures import Given, count_table, labelled_like, signatures_for_counts
from ppfcore.inference.search.calling import presence_table
from ppfcore.inference.search.searching import Found, search
from ppfcore.inference.search.tumours import Tumours
from ppfcore.model.settings import DE_NOVO_STARTS, Running, checked
from ppfcore.model.threads import thread_count
from ppfcore.summaries.sparse import described, sparse_columns


@dataclass(frozen=True, eq=False, repr=False)
class Discovery:
    """What `discover` returns. It holds the signatures that some tumour has."""

    signatures: pd.DataFrame  # channel x signature
    activities: pd.DataFrame  # sample x signature
    presence: pd.DataFrame
    overview: pd.DataFrame  # by signature: who has it, how stable it is, and what COSMIC makes of it

    def __repr__(self) -> str:
        return f"Discovery({len(self.activities)} samples; {', '.join(self.signatures)})"

    @classmethod
    def of(cls, found: Found, counts: pd.DataFrame, assembly: str | None, version: str) -> "Discovery":
        used, hyper = found.calls.used, found.hyper
        names = pd.Index(hyper.names, name="signature")[used]
        channels, samples = pd.Index(counts.index, name="MutationType"), pd.Index(counts.columns, name="Samples")
        signatures = pd.DataFrame(hyper.spectra()[used, : len(channels)].T, channels, names)
        activities = pd.DataFrame(found.calls.attributed[:, used], samples, names)
        presence = presence_table(samples, names, found.calls.probabilities[:, used], activities.to_numpy())
        overview = described(signatures, hyper, assembly, version)
        overview.insert(0, "starts_found", pd.Series(found.recurrence))
        return cls(signatures, activities, presence, sparse_columns(overview, activities, hyper, found.resampled))


def discover(
    counts: pd.DataFrame, *, signatures: Given | None = None, seed: int = 1, threads: int | None = None
) -> Discovery:
    """Find a cohort's signatures, how many there are, and who has each, from counts alone.

    counts: Channel x sample, as `Cohort.counts`.
    signatures: Known ones to start from: a channel x signature table, a file, COSMIC names, or "cosmic" for them all.
    seed: Decides every random choice.
    threads: None uses every core. The result does not depend on it.
    """
    running = checked(Running, seed=seed, threads=threads)
    original, counts = counts, count_table(counts)
    given = (
        pd.DataFrame(index=counts.index) if signatures is None else signatures_for_counts(counts, signatures, "GRCh37")
    )
    tumours = Tumours.from_table(counts, threads=thread_count(threads))
    found = search(tumours, given, most_new=math.inf, starts=DE_NOVO_STARTS, seed=running.seed, progress=True)
    result = Discovery.of(found, counts, None, "3.4")
    return replace(result, signatures=labelled_like(result.signatures, original))
