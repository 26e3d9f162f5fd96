"""A paragraph that says what was done, with its citations, from the study and the results' own records."""

from collections.abc import Mapping, Sequence
from typing import Any

from ppfcore import __version__
from ppfcore.plots.genome import length_text
from ppfcore.reading.variants.mutation_types import TYPES
from ppfcore.study.downloads.sources import entry_of
from ppfcore.study.schema.keys import Covariate, File, FromTiming, files_in
from ppfcore.study.study import Study
from workflow.report.wording import joined

_PPF = (
    "Zito, Parmigiani and Miller. Poisson process factorization for modeling mutational processes along cancer genomes"
)
_SNAKEMAKE = "M\u00f6lder F et al. F1000Research 10, 33 (2021)"
_COSMIC = "Alexandrov LB et al. Nature 578, 94-101 (2020)", "Sondka Z et al. Nucleic Acids Res 52, D1210-D1217 (2024)"
_CLASSES = "Bergstrom EN et al. BMC Genomics 20, 685 (2019)"


def _prior_odds(cohort: str, tissues: set[str | None]) -> str:
    """The sentence that names the tissues of a cohort's sparse fits."""
    named = sorted(filter(None, tissues))
    if not named:
        source = "all cancers"
    elif len(tissues) == 1:
        source = f"its tissue ({named[0]})"
    else:
        source = f"each tumour's tissue ({joined(named)})"
        if None in tissues:
            source += ", or of all cancers where none was given"
    return f"In \u201c{cohort}\u201d, the sparse model's prior odds of each signature were those of {source}."


class Methods:
    def __init__(self, study: Study, cohorts: Mapping[tuple[str, str], Any], analyses: Mapping[str, Any]) -> None:
        self.study, self.references = study, list[str]()
        placed = [own for own in cohorts.values() if not own["is_matrix"]]
        how = f"by Poisson process factorization{self._cite(_PPF)}" if placed else "to counts by channel"
        sentences = [
            f"Mutational signatures were fitted {how} with ppfcore "
            f"{__version__}, run by Snakemake{self._cite(_SNAKEMAKE)} with seed {study.seed}.",
            self._genome(placed[0]["assembly"]) if placed else "",
            *(
                self._cohort(name, {kind: own for (owner, kind), own in cohorts.items() if owner == name})
                for name in study.cohorts
            ),
            self._covariates(),
            self._strands() if any(keys.strands for keys in study.analyses.values()) else "",
            *(self._analysis(name, own["summary"]) for name, own in analyses.items() if own["detailed"]),
        ]
        shown = [study.analyses[name] for name, result in analyses.items() if result["detailed"]]
        for name in dict.fromkeys(str(keys.cohort) for keys in shown if keys.sparse):
            kinds = [described for (owner, _), described in cohorts.items() if owner == name]
            sentences.append(_prior_odds(name, {tissue for described in kinds for tissue in described["tissues"]}))
        tables = [own["tables"] for own in analyses.values() if own["detailed"]]
        if any(own.effect_bounds for own in tables):
            sentences.append(
                "The 95% intervals of effects come from a two-way sandwich over tumours and genomic blocks."
            )
        sentences += ["A signature was called present in a tumour at a probability of at least 0.5."] * bool(tables)
        if not all(own.summary["settings"].get("sparse") for own in tables):
            sentences.append("Where the model was not sparse, the calls came from a separate analysis of the counts.")
        if traits := list(dict.fromkeys(keys.groups.trait for keys in study.analyses.values() if keys.groups)):
            sentences.append(
                f"Tumours were compared by {joined(traits)}: in prevalence by Firth's logistic regression, in "
                "log(1 + activity) by least squares, and in any effects by estimating equations with the "
                "signatures and each tumour's mix held, with the tumour as the unit of evidence and Benjamini-Hochberg "
                "adjustment."
            )
        if any(keys.elements for keys in study.analyses.values()):
            sentences.append(
                "Elements were tested for an excess of mutated tumours over the fit's expectation, allowing for "
                "regional variation, with Benjamini-Hochberg adjustment."
            )
        self.text = " ".join(filter(None, sentences))

    def _cite(self, *works: str) -> str:
        self.references += [work for work in dict.fromkeys(works) if work not in self.references]
        numbers = ", ".join(str(self.references.index(work) + 1) for work in dict.fromkeys(works))
        return f" [{numbers}]" * bool(works)

    def _files(self, files: Sequence[File]) -> str:
        entries = [entry for file in files if (entry := entry_of(file.url)) is not None]
        names = [file.path.name for file in files] if len(files) <= 3 else [f"{len(files)} files"]
        chains = list(dict.fromkeys(file.liftover.path.name for file in files if file.liftover))
        cited = self._cite(*filter(None, (entry["citation"] for entry in entries)))
        return joined(names) + cited + f", lifted by {joined(chains)}" * bool(chains)

    def _genome(self, assembly: str | None) -> str:
        genome = self.study.genome
        assert genome
        text = f"The genome{f' ({assembly})' * bool(assembly)} was cut into bins of {length_text(genome.bin_width)}"
        text += f" on {joined(genome.chromosomes)}" if genome.chromosomes else " on the autosomes and X"
        text += f", within {self._files(genome.include)}" if genome.include else ""
        return text + (f", leaving out {self._files(genome.exclude)}." if genome.exclude else ".")

    def _cohort(self, name: str, kinds: Mapping[str, Any]) -> str:
        keys, nouns = self.study.cohorts[name], {kind.suffix: kind.noun for kind in TYPES.values()}
        kept = [
            f"{own['totals']['kept']:,} {nouns[kind]}s in {(own['ledger']['kept'] > 0).sum():,} tumours"
            for kind, own in kinds.items()
        ]
        gone = ["kataegis"] * (keys.kataegis == "drop") + ["multi-base changes"] * (keys.doublets != "split")
        copies = "Rates were scaled by each tumour's copy number." if keys.copy_number else "Two copies were assumed."
        if keys.counts:
            sites = self._files([keys.sites]) if isinstance(keys.sites, File) else "SigProfiler's exome"
            copies = f"They were given as a matrix, and COSMIC's table for {keys.assembly or 'GRCh37'} was used."
            copies += f" Spectra were adjusted to the composition of {sites}." * (keys.sites != "genome")
        return (
            f"The cohort \u201c{name}\u201d had {joined(kept)}, in SigProfiler's classes{self._cite(_CLASSES)}"
            + f", after {joined(gone)} had been left out of the substitutions" * (bool(gone) and "" in kinds)
            + f". {copies}"
        )

    def _covariates(self) -> str:
        def source(keys: Covariate) -> str:
            files = [
                *keys.files,
                *(file for group in keys.groups.values() for file in group),
                *filter(None, [keys.states]),
            ]
            return self._files(files) if files else "from the sequence"

        used = {name for keys in self.study.analyses.values() for name in keys.covariates or ()}
        named = [f"{name} ({source(keys)})" for name, keys in self.study.covariates.items() if name in used]
        return f"The covariates were {joined(named)}; continuous ones were clipped and standardised." * bool(named)

    def _strands(self) -> str:
        strands, parts = self.study.strands, []
        if strands.transcription:
            kinds = f"{joined(strands.gene_types).replace('_', '-')} " * bool(strands.gene_types)
            parts.append(f"transcription from the {kinds}genes of {self._files([strands.transcription])}")
        if isinstance(forks := strands.replication, FromTiming):
            parts.append(f"replication from the slope of {forks.from_timing}")
        elif forks:
            parts.append(f"replication from {self._files([forks])}")
        return f"The direction of {', and that of '.join(parts).replace(' from ', ' came from ', 1)}."

    def _analysis(self, name: str, summary: Mapping[str, Any]) -> str:
        keys, settings, given = self.study.analyses[name], summary["settings"], summary["given_signatures"]
        own_table = next(files_in(keys.signatures), None)
        source = (
            self._files([own_table])
            if own_table
            else f"COSMIC v{keys.cosmic_version}{self._cite(*_COSMIC)}"
            if keys.signatures
            else ""
        )
        new = f"{'exactly' if keys.rank else 'up to'} {settings['max_signatures'] - given} de novo"
        signatures = [f"{given} fixed signatures from {source}"] * bool(given) + [f"{new} signatures"] * (
            not settings["fixed_signatures"]
        )
        if keys.sparse:
            signatures = [f"{summary['given_candidates']} candidate signatures from {source}"] * bool(source)
            signatures += ["a search for de novo signatures"] * (not settings["fixed_signatures"])
        model = "ppfcore's sparse model, whose prior was learnt from PCAWG genomes (Alexandrov et al. 2020)"
        if not summary.get("positions", True):
            best = f", as the best of {len(summary['starts'])} starts" * (len(summary["starts"]) > 1)
            return (
                f"The analysis \u201c{name}\u201d fitted the overdispersed counts of \u201c{keys.cohort}\u201d by "
                f"{model}, with {joined(signatures)}{best}."
            )
        terms = [f"the opportunity of each bin's {keys.kind.site_name}"] * settings["opportunity"]
        terms += [f"{joined(settings['strands'])} strand effects"] * bool(settings["strands"])
        terms += ["smooth effects of " + ("all covariates" if keys.curves == "all" else joined(keys.curves))] * bool(
            keys.curves
        )
        terms += [f"copy number to the power {summary['copy_number_power']:.2f}"] * (settings["copy_number_power"] != 1)
        terms += [f"bins of {length_text(keys.bin_width or 0)}"] * bool(keys.bin_width) + [
            f"the segments of {keys.segments} as bins"
        ] * bool(keys.segments)
        if list(keys.covariates or ()) != list(self.study.covariates):
            terms.append(f"only {joined(keys.covariates)} as covariates" if keys.covariates else "no covariates")
        prior, starts = (
            ", ".join(f"{key} = {value:g}" for key, value in settings["prior"].items()),
            len(summary["starts"]),
        )
        estimate = f"Estimates are the posterior mode{f' of the best of {starts} starts' * (starts > 1)}"
        if chains := summary.get("mcmc"):
            joint = keys.mcmc and keys.mcmc.sampler == "joint"
            estimate = (
                f"Estimates are posterior means from {chains['chains']} chain{'s' * (chains['chains'] > 1)} of "
                f"{chains['iterations']:,} {'Gibbs and Hamiltonian iterations' if joint else 'Gibbs sweeps'}, "
                f"of which the first {chains['burn_in']:,} were discarded"
            )
        if keys.sparse:
            searched = f", as the best of {starts} starts" * (starts > 1)
            return (
                f"The analysis \u201c{name}\u201d fitted the {keys.kind.noun}s of \u201c{keys.cohort}\u201d by "
                f"{model}, with {joined([*signatures, *terms])}. The signatures, who has them and "
                f"their mix came from the overdispersed counts{searched}, and were held while the effects were "
                f"fitted. {estimate if chains else 'Estimates are the posterior mode'}."
            )
        return (
            f"The analysis \u201c{name}\u201d fitted the {keys.kind.noun}s"
            + f" of \u201c{keys.cohort}\u201d" * (len(self.study.cohorts) > 1)
            + f" with {joined([*signatures, *terms])} (prior: {prior}). {estimate}."
        )
