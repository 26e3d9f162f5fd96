"""What a cohort's keys say of each sample: its traits, tissue and patient."""

from dataclasses import replace
from functools import partial

from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.tissues import tissues_in_traits, tissues_of
from ppfcore.errors import InputError
from ppfcore.reading.text.names import listed
from ppfcore.reading.text.traits import Traits, read_traits, trait_named
from ppfcore.study.schema.keys import CohortKeys, TissueColumn


def describe_samples(cohort: Cohort, keys: CohortKeys, default_tissue: str | None = None) -> Cohort:
    """The cohort with its traits, tissues and patients. `default_tissue` is that of a cohort without the key."""
    traits = read_traits(keys.traits.source, cohort.tissue_by_tumour) if keys.traits else None
    if isinstance(keys.tissue, TissueColumn):
        assert traits
        cohort = cohort.with_tissues(partial(tissues_in_traits, traits, keys.tissue.trait))
    else:
        cohort = cohort.with_tissues(partial(tissues_of, keys.tissue or default_tissue))
    patients = read_patients(traits, keys.patient, cohort.samples) if traits and keys.patient else ()
    return replace(cohort, traits=traits, patients=patients)


def read_patients(traits: Traits, trait: str, samples: tuple[str, ...]) -> tuple[str, ...]:
    """Each sample's patient, from a column of the clinical table."""
    is_key = trait not in traits.columns and trait.casefold() == traits.key.casefold()
    cells = traits.names if is_key else traits.columns[trait_named(traits, trait)]
    if lacking := [sample for sample in samples if not cells.get(sample)]:
        raise InputError(
            f"no patient is given for {listed(lacking)}.",
            remedy=f"Fill in {trait!r} for every sample. A patient's only sample may repeat its own name there.",
            path=traits.path,
            line=traits.lines.get(lacking[0]),
        )
    return tuple(cells[sample] for sample in samples)
