"""A paragraph that says what was done, with its citations, from the study and the results' own records."""

from collections.abc import Mapping, Sequence
from typing import Any

from ppfcore import __version__
from ppfcore.channels import TYPES
from ppfcore.cohort.composition import is_bundled
from ppfcore.inference.search.processes import FACTOR_AGAINST, FEWEST_MUTATIONS, SURE
from ppfcore.plots.genome import length_text
from ppfcore.study.downloads.sources import entry_of
from ppfcore.study.schema.keys import Covariate, File, FromTiming, files_in
from ppfcore.study.study import Study
from workflow.report.results import Result
from workflow.report.wording import counted, joined

_PPF = (
    "Zito, Parmigiani and Miller. Poisson process factorization for modeling mutational processes along cancer genomes"
)
_SNAKEMAKE = "M\u00f6lder F et al. F1000Research 10, 33 (2021)"
_COSMIC = "Alexandrov LB et al. Nature 578, 94-101 (2020)", "Sondka Z et al. Nucleic Acids Res 52, D1210-D1217 (2024)"
_SPARSE_MODEL = (
    "In the sparse model, each signature is present or absent in each tumour, with its prevalence as the prior "
    "probability, and a present one has a log-normal share of the tumour's mutations. Counts by channel are Poisson "
    "about a mean with log-normal noise, whose dispersion differs between tumours. A given signature may deviate a "
    "little from its catalogue's spectrum. Prevalences, usual shares, deviations and noise start from a reference "
    "that was learnt from 2,307 PCAWG genomes{citation}, and the cohort updates them within fixed bounds. Activities "
    "are integrated out by Laplace's method, and each tumour's subsets of signatures are searched by adding, dropping "
    "and swapping one. A signature was taken to be present at a posterior probability of 0.5. The 95% interval of "
    "its activity is that of a mixture of zero, with the probability of absence, and a gamma distribution."
)
_DISCOVERY = (
    "De novo signatures have a Dirichlet prior and take no spectrum from the reference. They were found by births, "
    "deaths, splits and transfers, each kept if it raised the cohort's approximate marginal likelihood. Parts of a "
    "signature whose ratio differed between tumours were then separated."
)
_PAPERS_MODEL = (
    "In the original model, activities have a gamma prior whose relevance weights shrink unneeded signatures, and "
    "every tumour has some of each that remains. Its probabilities of presence came from a separate analysis of the "
    "counts by the sparse model."
)
_ALONG_THE_GENOME = (
    "Along the genome, each signature's mutations are a Poisson process whose rate is log-linear in the covariates."
)
_PROCESSES = (
    "A process is one more level of that model, which sets the priors of its signatures. Each mutation type of a "
    "tumour was searched against COSMIC v3.6 under the reference alone, and the types' Bayes factors were multiplied. "
    f"A process was taken to be present at a posterior probability of {SURE:g}. It was absent at {1 - SURE:g} or less, "
    f"if the tumour had {FEWEST_MUTATIONS} mutations or more and they were at least {FACTOR_AGAINST} times as likely "
    "without it, and otherwise undetermined. These verdicts are for research, and are no clinical test."
)
_FOLLOWING = "With several mutation types, the signatures of a process that was absent from a tumour were ruled out."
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
    """`text` is the paragraph, and `references` the works that it cites."""

    def __init__(self, study: Study, cohorts: Mapping[str, Any], results: Sequence[Result]) -> None:
        self.study, self.references = study, list[str]()
        if results[0].applied:
            sentences = self._applied(results[0])
        else:
            sentences = [*self._data(cohorts, results), *map(self._analysis, results)]
        sentences += self._models(results)
        for name in dict.fromkeys(result.cohort for result in results if result.sparse and not result.applied):
            types = cohorts[name]["types"].values()
            sentences.append(_prior_odds(name, {tissue for section in types for tissue in section["facts"]["tissues"]}))
        if any(cohort["verdicts"] for cohort in cohorts.values()):
            sentences.append(_PROCESSES)
        if any(len(cohort["types"]) > 1 for cohort in cohorts.values()):
            sentences.append(_FOLLOWING)
        if not results[0].applied:
            sentences += self._tests(results)
        self.text = " ".join(filter(None, sentences))

    def _applied(self, result: Result) -> list[str]:
        version = result.settings["cosmic_version"]
        held = "signatures, effects and priors" if result.placed else "signatures and priors"
        return [
            f"The {result.kind.noun}s of {counted(len(result.samples), 'tumour')} were scored by ppfcore {__version__}"
            f"{self._cite(_PPF)} with a stored fit of {counted(result.summary['applied_from_samples'], 'tumour')}, "
            f"whose {held} were held fixed. Its signatures are described by "
            f"COSMIC v{version}{self._cite(*_COSMIC)}."
        ]

    def _data(self, cohorts: Mapping[str, Any], results: Sequence[Result]) -> list[str]:
        facts = [section["facts"] for cohort in cohorts.values() for section in cohort["types"].values()]
        placed = [described for described in facts if not described["is_matrix"]]
        how = f"by Poisson process factorization{self._cite(_PPF)}" if placed else "to counts by channel"
        return [
            f"Mutational signatures were fitted {how} with ppfcore "
            f"{__version__}, run by Snakemake{self._cite(_SNAKEMAKE)} with seed {self.study.seed}.",
            self._genome(placed[0]["assembly"]) if placed else "",
            *(self._cohort(name, cohort["types"]) for name, cohort in cohorts.items()),
            self._covariates(),
            self._strands() if any(result.settings["strands"] for result in results) else "",
        ]

    def _models(self, results: Sequence[Result]) -> list[str]:
        sentences = [] if all(result.sparse for result in results) else [_PAPERS_MODEL]
        sentences.append(_SPARSE_MODEL.format(citation=self._cite(_COSMIC[0])))
        if any(result.sparse and result.discovers for result in results):
            sentences.append(_DISCOVERY)
        if with_effects := [result for result in results if result.tables.coefficients.size]:
            sentences.append(_ALONG_THE_GENOME)
        if any(result.sparse for result in with_effects):
            sentences.append(
                "In a sparse fit, the signatures and each tumour's mix were held while effects were fitted."
            )
        return sentences

    def _tests(self, results: Sequence[Result]) -> list[str]:
        analyses, sentences = self.study.analyses.values(), []
        if any(result.tables.effect_bounds for result in results):
            sentences.append(
                "The 95% intervals of effects come from a two-way sandwich over patients and genomic blocks."
            )
        if traits := list(dict.fromkeys(by.trait for keys in analyses for by in keys.groups)):
            sentences.append(
                f"Tumours were compared by {joined(traits)}, with the patient as the unit of evidence: in each "
                "signature's share, prevalence and log(1 + activity) by permutation tests, within any patients who had "
                "several values and within any adjusting groups; and in any effects by estimating equations with the "
                "signatures and each tumour's mix held. P-values had Benjamini-Hochberg adjustment for each trait."
            )
        if any(keys.elements for keys in analyses):
            sentences.append(
                "Elements were tested for an excess of mutated patients over the fit's expectation, allowing for "
                "regional variation, with Benjamini-Hochberg adjustment."
            )
        if any(keys.clusters for keys in analyses):
            sentences.append(
                "Tumours were clustered around medoids by the Euclidean distance between their shares of the "
                "signatures, into the number of clusters with the best mean silhouette."
            )
        return sentences

    def _cite(self, *works: str) -> str:
        self.references += [work for work in dict.fromkeys(works) if work not in self.references]
        numbers = ", ".join(str(self.references.index(work) + 1) for work in dict.fromkeys(works))
        return f" [{numbers}]" if works else ""

    def _files(self, files: Sequence[File]) -> str:
        entries = [entry for file in files if (entry := entry_of(file.url)) is not None]
        names = [file.path.name for file in files] if len(files) <= 3 else [f"{len(files)} files"]
        chains = list(dict.fromkeys(file.liftover.path.name for file in files if file.liftover))
        cited = self._cite(*filter(None, (entry["citation"] for entry in entries)))
        return joined(names) + cited + (f", lifted by {joined(chains)}" if chains else "")

    def _genome(self, assembly: str | None) -> str:
        genome = self.study.genome
        assert genome
        text = f"The genome{f' ({assembly})' if assembly else ''} was cut into bins of {length_text(genome.bin_width)}"
        text += f" on {joined(genome.chromosomes)}" if genome.chromosomes else " on the autosomes and X"
        text += f", within {self._files(genome.include)}" if genome.include else ""
        return text + (f", leaving out {self._files(genome.exclude)}." if genome.exclude else ".")

    def _cohort(self, name: str, types: Mapping[str, Any]) -> str:
        keys = self.study.cohorts[name]
        kept = []
        for section in types.values():
            tumours = counted((section["ledger"]["kept"] > 0).sum(), "tumour")
            kept.append(f"{section['totals']['kept']:,} {section['noun']}s in {tumours}")
        text = f"The cohort \u201c{name}\u201d had {joined(kept)}, in SigProfiler's classes{self._cite(_CLASSES)}"
        if keys.counts:
            text += f". They were given as counts, and COSMIC's tables for {keys.assembly or 'GRCh37'} were used."
            if keys.sites == "genome":
                return text
            sites = self._files([keys.sites]) if isinstance(keys.sites, File) else "SigProfiler's exome"
            adjusted = [f"{section['noun']}s" for name, section in types.items() if is_bundled("GRCh37", TYPES[name])]
            if not adjusted:
                return f"{text} Spectra of indels cannot be adjusted to the sites that were sequenced."
            return f"{text} The spectra of {joined(adjusted)} were adjusted to the composition of {sites}."
        dropped = {"kataegis": keys.kataegis == "drop", "multi-base changes": keys.doublets != "split"}
        if "SBS96" in types and (gone := [what for what, is_dropped in dropped.items() if is_dropped]):
            text += f", after {joined(gone)} had been left out of the substitutions"
        copies = "Rates were scaled by each tumour's copy number." if keys.copy_number else "Two copies were assumed."
        return f"{text}. {copies}"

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
        return f"The covariates were {joined(named)}; continuous ones were clipped and standardised." if named else ""

    def _strands(self) -> str:
        strands, parts = self.study.strands, []
        if strands.transcription:
            kinds = f"{joined(strands.gene_types).replace('_', '-')} " if strands.gene_types else ""
            parts.append(f"transcription from the {kinds}genes of {self._files([strands.transcription])}")
        if isinstance(forks := strands.replication, FromTiming):
            parts.append(f"replication from the slope of {forks.from_timing}")
        elif forks:
            parts.append(f"replication from {self._files([forks])}")
        return f"The direction of {', and that of '.join(parts).replace(' from ', ' came from ', 1)}."

    def _signatures(self, result: Result) -> list[str]:
        """What the analysis was given and what it looked for, each with its catalogue."""
        keys, given, parts = self.study.analyses[result.name], result.summary["given_signatures"], []
        catalogue = f"COSMIC v{result.settings['cosmic_version']}{self._cite(*_COSMIC)}"
        if keys.signatures:
            table = next(files_in(keys.signatures), None)
            number = f"{result.summary['given_candidates']} candidate" if result.sparse else f"{given} fixed"
            parts.append(f"{number} signatures from {self._files([table]) if table else catalogue}")
        if result.discovers:
            limit = f"{'exactly' if keys.rank else 'up to'} {result.settings['max_signatures'] - given}"
            parts.append(f"{'a search for' if result.sparse else limit} de novo signatures (matched to {catalogue})")
        return parts

    def _terms(self, result: Result) -> list[str]:
        """What the analysis has along the genome, beyond the study's covariates and bins."""
        keys, settings, terms = self.study.analyses[result.name], result.settings, []
        if settings["opportunity"]:
            terms.append(f"the opportunity of each bin's {keys.kind.site_name}")
        if settings["strands"]:
            terms.append(f"{joined(settings['strands'])} strand effects")
        if keys.curves:
            terms.append(f"smooth effects of {'all covariates' if keys.curves == 'all' else joined(keys.curves)}")
        if settings["copy_number_power"] != 1:
            terms.append(f"copy number to the power {result.summary['copy_number_power']:.2f}")
        if keys.bin_width:
            terms.append(f"bins of {length_text(keys.bin_width)}")
        if keys.segments:
            terms.append(f"the segments of {keys.segments} as bins")
        if list(keys.covariates or ()) != list(self.study.covariates):
            terms.append(f"only {joined(keys.covariates)} as covariates" if keys.covariates else "no covariates")
        return terms

    def _analysis(self, result: Result) -> str:
        keys, starts = self.study.analyses[result.name], len(result.summary["starts"])
        model = "the sparse model"
        if not result.sparse:
            prior = ", ".join(f"{key} = {value:g}" for key, value in result.settings["prior"].items())
            model = f"the original model (prior: {prior})"
        parts = self._signatures(result) + (self._terms(result) if result.placed else [])
        text = f"The analysis \u201c{result.name}\u201d fitted the {result.kind.noun}s of \u201c{result.cohort}\u201d "
        text += f"by {model}, with {joined(parts)}" + (f", as the best of {starts} starts." if starts > 1 else ".")
        if chains := result.summary.get("mcmc"):
            steps = "Gibbs and Hamiltonian iterations" if keys.mcmc and keys.mcmc.sampler == "joint" else "Gibbs sweeps"
            return (
                f"{text} Estimates are posterior means from {counted(chains['chains'], 'chain')} of "
                f"{chains['iterations']:,} {steps}, of which the first {chains['burn_in']:,} were discarded."
            )
        return text if result.sparse else f"{text} Estimates are the posterior mode."
