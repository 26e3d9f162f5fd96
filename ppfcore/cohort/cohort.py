"""A cohort: everything that the model needs to know about a set of tumours."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ppfcore.channels import type_of
from ppfcore.cohort.matrix import Matrix, count_mutations, label_counts
from ppfcore.cohort.parts import Bins, CopyNumber, Covariates, Mutations, Scaling, Sites, generated_mutations
from ppfcore.cohort.terms import Terms
from ppfcore.errors import InputError
from ppfcore.reading.text.traits import Traits
from ppfcore.storage import PathLike, arrays_of, load_arrays, save_arrays


@dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    """Tumours, their mutations and copy number, and the covariates. Make one from a study, frames or counts.

    A cohort of counts has one bin, no covariates and no rows of mutations. Its counts are in `matrices`.
    """

    samples: tuple[str, ...]
    channels: tuple[str, ...]
    bins: Bins
    covariates: Covariates
    copy_number: CopyNumber
    mutations: Mutations
    sources: tuple[str, ...] = ()  # the files that the mutations came from
    assembly: str | None = None  # GRCh37 or GRCh38 where known; chooses the COSMIC table
    ledger: pd.DataFrame | None = None  # sample x (read, kept, reasons to drop); None for a derived cohort
    kataegis: pd.DataFrame | None = None  # a row for each cluster, dropped or not; None for a derived cohort
    # Counting waits until a model needs it, so that the paper's pays nothing.
    site_source: Sites | Callable[[], Sites] | None = None
    terms: Terms = field(default_factory=Terms)  # of the model that it is prepared for: see `with_terms`
    changes: tuple[str, ...] = ()  # the alleles of doublets and indels, like AC>A
    traits: Traits | None = None
    tissues: tuple[str | None, ...] = ()  # of each sample; None is any cancer
    patients: tuple[str, ...] = ()  # of each sample, if they were given
    left_out: dict[str, str | None] = field(default_factory=dict)  # the tissue of each tumour that lacks this type
    matrices: tuple[Matrix, ...] = ()  # of every type that was read, whatever the bins, with the tumours left out
    has_positions: bool = True

    def __post_init__(self) -> None:
        if not self.tissues:
            object.__setattr__(self, "tissues", (None,) * len(self.samples))
        assert len(self.tissues) == len(self.samples), "each sample has a tissue"

    @classmethod
    def from_matrices(cls, matrices: Sequence[Matrix], assembly: str | None) -> "Cohort":
        """The cohort of these counts, whose columns are the same samples. Its type is that of the first."""
        counts, none = matrices[0].counts, np.empty(0, int)
        return cls(
            samples=tuple(counts.columns),
            channels=tuple(counts.index),
            bins=Bins(("genome",), (1,), np.zeros(1, np.int32), np.zeros(1, int), np.ones(1, int), np.ones(1)),
            covariates=Covariates((), np.empty((1, 0), np.float32), ()),
            copy_number=CopyNumber.diploid(),
            mutations=generated_mutations(none, none, none, none),
            assembly=assembly,
            ledger=_ledger_of(counts),
            matrices=tuple(matrices),
            has_positions=False,
        )

    def __repr__(self) -> str:
        places = f"{len(self.bins):,} bins, {len(self.covariates.names)} covariates"
        size = f"{len(self.samples)} samples, {self.mutation_count:,} mutations"
        return f"Cohort({size}, {places if self.has_positions else 'counts only'})"

    @property
    def counts(self) -> pd.DataFrame:
        """Mutations by channel and sample."""
        if self.has_positions:
            return count_mutations(self.mutations.channel, self.mutations.sample, self.channels, self.samples)
        return self.matrix.counts.copy()

    @property
    def mutation_count(self) -> int:
        return len(self.mutations) if self.has_positions else int(self.matrix.counts.to_numpy().sum())

    @property
    def matrix(self) -> Matrix:
        """The counts of the cohort's type, with the composition of the sites that were sequenced."""
        return (self._find_matrix(self.mutation_type) or Matrix(self.counts)).with_samples(self.samples)

    @property
    def tissue_by_tumour(self) -> dict[str, str | None]:
        """Of every tumour that was read, in the order in which they were."""
        tissues = dict(zip(self.samples, self.tissues, strict=True)) | self.left_out
        return {name: tissues[name] for name in self.matrices[0].counts} if self.matrices else tissues

    def with_tissues(self, tissues_of: Callable[[Sequence[str]], Sequence[str | None]]) -> "Cohort":
        """The cohort with the tissues that this function gives for the names of tumours."""
        tissues, count = tuple(tissues_of([*self.samples, *self.left_out])), len(self.samples)
        return replace(self, tissues=tissues[:count], left_out=dict(zip(self.left_out, tissues[count:], strict=True)))

    def _find_matrix(self, mutation_type: str) -> Matrix | None:
        return next((matrix for matrix in self.matrices if matrix.mutation_type == mutation_type), None)

    def require_positions(self, what: str) -> None:
        """Raise an InputError that names `what`, if the cohort has only counts."""
        if not self.has_positions:
            remedy = "Leave it out, or build the cohort from the mutations themselves."
            raise InputError(f"{what} needs positions, and this cohort has only counts.", remedy=remedy)

    def without_positions(self) -> "Cohort":
        """The cohort of the same samples' counts."""
        if not self.has_positions:
            return self
        kept = {name: getattr(self, name) for name in ("traits", "tissues", "patients", "left_out")}
        counted = Cohort.from_matrices([self.matrix], self.assembly)
        ledger = counted.ledger if self.ledger is None else self.ledger
        return replace(counted, ledger=ledger, matrices=self.matrices or counted.matrices, **kept)

    def with_type(self, mutation_type: str | None) -> "Cohort":
        """The cohort with this as its type. Only one of counts can change it. None changes nothing."""
        if mutation_type in (None, self.mutation_type):
            return self
        if self.has_positions:
            remedy = f"Read it with `cohort(mutation_type={mutation_type!r})`."
            raise InputError(f"This cohort holds {self.mutation_type} mutations.", remedy=remedy)
        if (matrix := self._find_matrix(str(mutation_type))) is None:
            held = ", ".join(matrix.mutation_type for matrix in self.matrices)
            raise InputError(f"This cohort has counts of {held} only.", remedy=f"Add a matrix of {mutation_type}.")
        if matrix.counts[list(self.left_out)].any(axis=None):
            remedy = f"Load cohort_{mutation_type}.npz, or build it from the counts again."
            raise InputError(f"This cohort holds only the tumours that have {self.mutation_type}.", remedy=remedy)
        return replace(self, channels=tuple(matrix.counts.index), ledger=_ledger_of(matrix.counts))

    def for_fit(self, mutation_type: str | None = None) -> "Cohort":
        """The cohort as a fit of this type sees it: a tumour that lacks the type is left out."""
        cohort = self.with_type(mutation_type)
        if cohort.has_positions or (has_any := cohort.counts.any()).all():
            return cohort
        if not has_any.any():
            raise InputError(f"No tumour has a mutation of {cohort.mutation_type}.", remedy="Fit another type.")
        left_out = {name: tissue for name, tissue in cohort.tissue_by_tumour.items() if not has_any.get(name)}
        narrowed = cohort.with_samples(list(has_any.index[has_any]))
        return replace(narrowed, ledger=cohort.ledger, left_out=left_out, matrices=cohort.matrices)

    @property
    def mutation_type(self) -> str:
        """SBS96, DBS78 or ID83."""
        return type_of(self.channels).name

    @property
    def sites(self) -> Sites | None:
        return self.site_source() if callable(self.site_source) else self.site_source

    def with_terms(self, terms: Terms) -> "Cohort":
        """The cohort as a model with these terms sees it, or an error if it lacks what they need."""
        if terms == self.terms:
            return self
        self.require_positions("A model with sites, strands, curves or copy number")
        assert self.terms == Terms(), "a cohort is prepared once"
        sites = self.sites if terms.uses_sites else None
        if terms.opportunity and not (sites and sites.shares.size):
            raise InputError(
                "Opportunity needs the reference sequence, and this cohort was built without its sites.",
                remedy="Add genome.sequence to the study, and read the cohort with `load_study`.",
            )
        if lacking := [name for name in terms.strands if not (sites and name in sites.strands)]:
            raise InputError(
                f"This cohort has no {lacking[0]} strands.", remedy=f"Add strands.{lacking[0]} to the study."
            )
        if terms.strands:
            self.require_sides()
        steps = self.copy_number.to_power(terms.power)
        return replace(self, terms=terms, covariates=terms.with_spline_terms(self.covariates), copy_number=steps)

    def require_sides(self) -> None:
        sites = self.sites
        assert sites
        mutations = (
            self.mutations
            if sites.substitution_of.min() >= 0
            else self.mutations.take(sites.substitution_of[self.mutations.channel] >= 0)
        )
        if len(self.mutations) and not len(mutations):
            problem = f"None of these mutations has a strand: only {', '.join(sites.substitutions)} do."
            raise InputError(problem, remedy="Leave out `strands`.")
        side = mutations.side
        # By chance, this many calls on one side happen once in 10^15 files.
        sizes = np.bincount(mutations.source)
        one_sided = (sizes >= 50) & (np.bincount(mutations.source[side < 0], minlength=len(sizes)) == 0)
        for wrong, problem, remedy in (
            (side == 0, "this call has no alleles", "Add `ref` and `alt` columns, or genome.sequence."),
            (one_sided[mutations.source], "every REF here is C or T", "Give the alleles of the + strand."),
        ):
            if wrong.any():
                row = wrong.argmax()
                place = (
                    {"path": self.sources[mutations.source[row]], "line": mutations.line[row]} if self.sources else {}
                )
                raise InputError(f"{problem}, so its strand is unknown.", remedy=remedy, **place)

    def with_covariates(self, names: Sequence[str]) -> "Cohort":
        """The same cohort with only the covariates in `names`, in that order."""
        if tuple(names) == self.covariates.names:
            return self
        columns = _positions(names, self.covariates.names, "covariate")
        values = np.ascontiguousarray(self.covariates.values[:, columns])
        scaling = tuple(self.covariates.scaling[column] for column in columns)
        return replace(self, covariates=Covariates(tuple(names), values, scaling))

    def with_samples(self, names: Sequence[str]) -> "Cohort":
        """The same cohort with only the samples in `names`, in that order."""
        chosen = _positions(names, self.samples, "sample")
        renumbered = np.full(len(self.samples), -1, np.int32)
        renumbered[chosen] = np.arange(len(names))
        mutations = self.mutations.take(np.flatnonzero((renumbered >= 0)[self.mutations.sample]))
        mutations = replace(mutations, sample=renumbered[mutations.sample])
        if (np.diff(renumbered[renumbered >= 0]) < 0).any():
            mutations = mutations.take(np.lexsort((mutations.sample, mutations.position, mutations.bin)))
        steps, owner = self.copy_number, renumbered[self.copy_number.sample]
        order = np.argsort(owner, kind="stable")[np.count_nonzero(owner < 0) :]
        return replace(
            self,
            samples=tuple(names),
            tissues=tuple(self.tissues[sample] for sample in chosen),
            patients=tuple(self.patients[sample] for sample in chosen) if self.patients else (),
            left_out={},
            matrices=tuple(matrix.with_samples(names) for matrix in self.matrices),
            mutations=mutations,
            copy_number=CopyNumber(owner[order], steps.bin[order], steps.copies[order]),
            ledger=None if self.ledger is None else self.ledger.loc[list(names)],
            kataegis=None if self.kataegis is None else self.kataegis[self.kataegis["sample"].isin(names)],
        )

    def with_bins(self, keep: np.ndarray) -> "Cohort":
        """The part of the cohort in the bins where `keep` is true. Covariates are not rescaled."""
        self.require_positions("A part of the genome")
        kept_before = (np.cumsum(keep) - keep).astype(np.int32)
        mutations = self.mutations.take(keep[self.mutations.bin])
        steps, moved = self.copy_number, kept_before[self.copy_number.bin]
        # Of the steps that land on one bin, the last holds there.
        holds = (np.diff(moved, append=-1) != 0) | (np.diff(steps.sample, append=-1) != 0)
        holds &= moved < np.count_nonzero(keep)
        return replace(
            self,
            bins=self.bins.take(keep),
            covariates=replace(self.covariates, values=self.covariates.values[keep]),
            copy_number=CopyNumber(steps.sample[holds], moved[holds], steps.copies[holds]),
            mutations=replace(mutations, bin=kept_before[mutations.bin]),
            ledger=None,
            kataegis=None,
            left_out={},
            matrices=(),
            site_source=self.site_source and Later(partial(_sites_in, self.site_source, keep.copy())),
        )

    def without_copy_number(self) -> "Cohort":
        """The same cohort with two copies everywhere."""
        return replace(self, copy_number=CopyNumber.diploid())

    def save(self, path: PathLike) -> None:
        """Store it at `path`, by custom a `.npz` file."""
        header: dict[str, Any] = {
            "samples": self.samples,
            "tissues": self.tissues,
            "patients": self.patients,
            "left_out": self.left_out,
            "tumours": list(self.tissue_by_tumour),
            "has_positions": self.has_positions,
            "matrices": [list(matrix.counts.index) for matrix in self.matrices],
            "channels": self.channels,
            "sources": self.sources,
            "changes": self.changes,
            "assembly": self.assembly,
            "chromosomes": self.bins.chromosomes,
            "lengths": [int(length) for length in self.bins.lengths],
            "covariates": self.covariates.names,
            "scaling": [scaling and asdict(scaling) for scaling in self.covariates.scaling],
            "ledger": None if self.ledger is None else [list(self.ledger.index), list(self.ledger.columns)],
        }
        arrays: dict[str, np.ndarray] = {}
        for name in ("bins", "covariates", "copy_number", "mutations"):
            arrays |= arrays_of(getattr(self, name), f"{name}.")
        for number, matrix in enumerate(self.matrices):
            arrays |= {f"matrix{number}.counts": matrix.counts.to_numpy()} | arrays_of(matrix, f"matrix{number}.")
        if self.kataegis is not None:
            header["kataegis"] = self.kataegis.to_dict("list")
        if self.traits:
            header["traits"] = asdict(self.traits)
        if sites := self.sites:
            header["sites"], arrays = sites_header(sites), arrays | arrays_of(sites, "sites.")
        if self.ledger is not None:
            arrays["ledger"] = self.ledger.to_numpy(np.int64)
        save_arrays(path, "cohort", header, arrays)

    @classmethod
    def load(cls, path: PathLike) -> "Cohort":
        """Open what `save` or the workflow stored at `path`."""
        return _stored(*load_arrays(path, "cohort"))


def _ledger_of(counts: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({"read": counts.sum(), "kept": counts.sum()}).rename_axis("sample")


def shared_cohort(path: PathLike) -> Cohort:
    """As `Cohort.load`, for jobs: however many have it open, it takes its memory once."""
    return _stored(*load_arrays(path, "cohort", mapped=True))


def _stored(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Cohort:
    def part(name: str) -> dict[str, np.ndarray]:
        return {key.split(".")[1]: value for key, value in arrays.items() if key.startswith(f"{name}.")}

    def matrix(number: int, channels: list[str]) -> Matrix:
        stored = part(f"matrix{number}")
        return Matrix(label_counts(stored["counts"], channels, header["tumours"]), stored.get("composition"))

    scaling = tuple(entry and Scaling(**entry) for entry in header["scaling"])
    return Cohort(
        samples=tuple(header["samples"]),
        channels=tuple(header["channels"]),
        bins=Bins(tuple(header["chromosomes"]), tuple(header["lengths"]), **part("bins")),
        covariates=Covariates(tuple(header["covariates"]), arrays["covariates.values"], scaling),
        copy_number=CopyNumber(**part("copy_number")),
        mutations=Mutations(**part("mutations")),
        sources=tuple(header["sources"]),
        assembly=header["assembly"],
        ledger=header["ledger"] and pd.DataFrame(arrays["ledger"], *header["ledger"]).rename_axis("sample"),
        kataegis=pd.DataFrame(header["kataegis"]) if "kataegis" in header else None,
        site_source=stored_sites(header["sites"], part("sites")) if "sites" in header else None,
        changes=tuple(header.get("changes", ())),
        traits=Traits(**header["traits"]) if "traits" in header else None,
        tissues=tuple(header.get("tissues", ())),
        patients=tuple(header.get("patients", ())),
        left_out=header.get("left_out", {}),
        matrices=tuple(matrix(*entry) for entry in enumerate(header.get("matrices", ()))),
        has_positions=header.get("has_positions", True),
    )


class Later:
    """Sites that are counted once, when first asked for."""

    def __init__(self, count: Callable[[], Sites]) -> None:
        self._sites: Sites | Callable[[], Sites] = count

    def __call__(self) -> Sites:
        self._sites = self._sites() if callable(self._sites) else self._sites
        return self._sites


def _sites_in(source: Sites | Callable[[], Sites], keep: np.ndarray) -> Sites:
    return (source() if callable(source) else source).in_bins(keep)


def sites_header(sites: Sites) -> dict[str, Any]:
    return {"strands": sites.strands, "substitutions": sites.substitutions, "sequence": sites.sequence}


def stored_sites(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Sites:
    named = {"strands": tuple(header["strands"]), "substitutions": tuple(header["substitutions"])}
    parts: dict[str, Any] = {**arrays, **named, "sequence": header.get("sequence")}
    return Sites(**parts)


def _positions(names: Sequence[str], known: Sequence[str], kind: str) -> list[int]:
    position = {name: index for index, name in enumerate(known)}
    if missing := [name for name in names if name not in position]:
        raise InputError(f"The cohort has no {kind} {missing[0]!r}.", remedy=f"Choose among {', '.join(known[:20])}.")
    if len(set(names)) < len(names):
        raise InputError(f"A {kind} is listed twice.", remedy="List each once.")
    return [position[name] for name in names]
