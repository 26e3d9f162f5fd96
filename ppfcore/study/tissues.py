"""From a cohort's `tissue` key to the tissue of each tumour."""

from collections.abc import Sequence

from ppfcore.cohort.tissues import tissues_in_traits, tissues_of
from ppfcore.reading.text.traits import read_traits
from ppfcore.study.schema.keys import CohortKeys, TissueColumn


def read_tissues(keys: CohortKeys, samples: Sequence[str], default: str | None = None) -> tuple[str | None, ...]:
    """Each sample's tissue. `default` is that of a cohort without the key."""
    if isinstance(keys.tissue, TissueColumn):
        assert keys.traits
        return tissues_in_traits(read_traits(keys.traits.source, samples), keys.tissue.trait, samples)
    return tissues_of(keys.tissue or default, samples)
