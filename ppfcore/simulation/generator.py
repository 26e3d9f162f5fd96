"""The paper's simulated cohorts, as its authors ran them. Their code differs from their text in these ways:

- Coefficients have a standard deviation of 1/2, not a variance, and baselines are not normalised by copy number.
- Scenario B's covariance is a uniformly drawn correlation matrix. Simulation II uses independent covariates.
- Poisson(20) counts breakpoints, not segments.
- Copy-number noise has a standard deviation of 0.5. Hotspot mutations are not weighted by the opportunities.
- The error of the intensity is averaged over tumours before it is squared. In Simulation II its truth has the shared
  covariates and the true copy number, without hotspots or opportunities.
- M1 and M7 are spread evenly along the genome. M5 and M6 average copy number too, and are scored on the fine bins.
- A signature is scored if its relevance exceeds 0.02525 and its cosine to the flat spectrum is below 0.975.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from ppfcore.channels.catalogue import cosmic
from ppfcore.channels.sbs96 import CHANNELS, SBS96, TRINUCLEOTIDES
from ppfcore.cohort.cohort import Cohort, Later
from ppfcore.cohort.composition import genome_counts
from ppfcore.cohort.parts import NO_DIRECTION, Bins, CopyNumber, Covariates, Mutations, Sites, generated_mutations
from ppfcore.errors import InputError

_HOTSPOT_SIGNATURES = ("SBS2", "SBS13")
_HOTSPOTS_EACH, _HOTSPOT_MUTATIONS, _HOTSPOT_SAMPLE_SHARE = 5, 30, 0.2
_SIMULATION_STREAM = 3
# For each G or C in a trinucleotide, the change in its log frequency for one standard deviation of the first covariate.
_GC_TILT = 0.25


@dataclass(frozen=True)
class Scenario:
    """What to simulate. The defaults are Scenario A of the paper's Simulation I.

    samples, bins, bin_width: The size of the cohort and of its one chromosome.
    covariates, relevant_covariates, correlated: How many there are, how many act, and whether they go together.
    cosmic_signatures, random_signatures: Names from COSMIC, and how many more to draw.
    burden, effect_sd: The mean of each signature's relevance, and the spread of the coefficients.
    breakpoints, deletions: The mean number of copy-number changes in a sample, and whether copies are lost too.
    covariate_noise: The variance of each sample's departure from the shared covariates.
    hotspots: Whether a fifth of the samples have clusters of SBS2 and SBS13.
    copy_number_noise: The standard deviation of the errors in the copy number that a method sees.
    opportunities: Whether channels are tilted by the genome's trinucleotides.
    """

    samples: int = 40
    bins: int = 20_000
    bin_width: int = 100
    covariates: int = 10
    relevant_covariates: int = 5
    correlated: bool = False
    cosmic_signatures: tuple[str, ...] = ("SBS1", "SBS2", "SBS13", "SBS3")
    random_signatures: int = 4
    burden: float = 100.0
    effect_sd: float = 0.5
    breakpoints: float = 20.0
    deletions: bool = False
    covariate_noise: float = 0.0
    hotspots: bool = False
    copy_number_noise: float = 0.0
    opportunities: bool = False


def _scenarios() -> dict[str, Scenario]:
    known = ("SBS1", "SBS2", "SBS13", "SBS18", "SBS3", "SBS5", "SBS8", "SBS44")
    named = {"A": Scenario(), "B": Scenario(correlated=True)}
    named["0"] = Scenario(samples=100, cosmic_signatures=known, random_signatures=0, deletions=True)
    for name, variance in (("1", 0.25), ("2", 1.0), ("3", 4.0)):
        named[name] = replace(named["0"], covariate_noise=variance)
    named["4"] = replace(named["3"], hotspots=True)
    named["5"] = replace(named["4"], copy_number_noise=0.5)
    named["6"] = replace(named["5"], opportunities=True)
    return named


SCENARIOS = _scenarios()


@dataclass(frozen=True, eq=False)
class Simulation:
    """A cohort as a method would see it, and the truth behind it."""

    cohort: Cohort
    signatures: pd.DataFrame  # channel x signature
    coefficients: pd.DataFrame  # signature x covariate
    baselines: np.ndarray  # signature x sample, per base at two copies
    copy_number: CopyNumber  # without noise
    origin: np.ndarray  # the signature that made each mutation
    origin_probabilities: np.ndarray  # mutation x signature, under the process that made the data
    effective_bases: np.ndarray | None = None  # signature x bin, with opportunity

    @property
    def activities(self) -> pd.DataFrame:
        """Sample x signature, under the shared covariates and the true copy number."""
        return self.activities_in(0, len(self.cohort.bins))

    def activities_in(self, first_bin: int, last_bin: int) -> pd.DataFrame:
        from ppfcore.model.prediction import expected_by_region

        cohort, edges = replace(self.cohort, copy_number=self.copy_number), np.array([first_bin, last_bin])
        expected = expected_by_region(
            cohort, self.coefficients.to_numpy(), self.baselines, edges, self.effective_bases
        )[0]
        return pd.DataFrame(expected, pd.Index(cohort.samples, name="Samples"), self.signatures.columns)


def simulate(
    scenario: Scenario | str = "A", seed: int | tuple[int, ...] = 1, *, opportunity: bool = False
) -> Simulation:
    """Draw one cohort with a known truth.

    scenario: A `Scenario`, or one of the paper's: "A", "B" or "0" to "6".
    seed: Decides every random choice.
    opportunity: Give each bin trinucleotides of its own, richer in G and C where the first covariate is high, and let
        mutations follow them. Otherwise all bins are alike. Either cohort can be fitted with `opportunity=True`.
    """
    if not isinstance(scenario, Scenario):
        if str(scenario) not in SCENARIOS:
            raise InputError(f"There is no scenario {scenario!r}.", remedy=f"Choose among {', '.join(SCENARIOS)}.")
        scenario = SCENARIOS[str(scenario)]
    rng = np.random.default_rng([_SIMULATION_STREAM, *np.atleast_1d(seed)])
    shared = _draw_covariates(scenario, rng)
    signatures = cosmic()[list(scenario.cosmic_signatures)]
    for number in range(scenario.random_signatures):
        signatures[f"Random{number + 1}"] = rng.dirichlet(np.full(len(CHANNELS), 0.1))
    count, genome = signatures.shape[1], scenario.bins * scenario.bin_width
    coefficients = rng.normal(0, scenario.effect_sd, (count, scenario.covariates))
    coefficients[:, scenario.relevant_covariates :] = 0
    relevance = rng.gamma(100, scenario.burden / 100, (count, 1))
    baselines = relevance * rng.gamma(0.5, 2, (count, scenario.samples)) / genome
    copy_number = _draw_copy_number(scenario, rng)
    sites = _draw_sites(scenario, shared, rng) if opportunity else None
    mutations, origin, probabilities = _draw_mutations(
        scenario, shared, signatures, coefficients, baselines, copy_number, sites, rng
    )

    observed = copy_number
    if scenario.copy_number_noise:
        dense = np.array([copy_number.of_sample(sample, scenario.bins) for sample in range(scenario.samples)])
        observed = CopyNumber.from_dense(np.maximum(rng.normal(dense, scenario.copy_number_noise), 0.01))
    start = np.arange(scenario.bins) * scenario.bin_width
    widths = np.full(scenario.bins, float(scenario.bin_width))
    names = tuple(f"x{number + 1}" for number in range(scenario.covariates))
    cohort = Cohort(
        samples=tuple(f"Sim{number + 1:04}" for number in range(scenario.samples)),
        channels=CHANNELS,
        bins=Bins(("chr1",), (genome,), np.zeros(scenario.bins, np.int32), start, start + scenario.bin_width, widths),
        covariates=Covariates(names, shared, (None,) * len(names)),
        copy_number=observed,
        mutations=mutations,
        assembly="GRCh37",
        site_source=sites or Later(partial(_uniform_sites, scenario)),
    )
    effective_bases = (
        signatures.to_numpy().T @ _channel_sites(sites, scenario).T * scenario.bin_width if sites else None
    )
    effects = pd.DataFrame(coefficients, signatures.columns.rename("signature"), list(names))
    return Simulation(cohort, signatures, effects, baselines, copy_number, origin, probabilities, effective_bases)


def _standardise(values: np.ndarray) -> np.ndarray:
    return (values - values.mean(axis=0)) / values.std(axis=0, ddof=1)


def _draw_covariates(scenario: Scenario, rng: np.random.Generator) -> np.ndarray:
    width = scenario.covariates
    shocks = rng.standard_normal((scenario.bins, width))
    if scenario.correlated:
        # The correlation of a Wishart matrix with one more degree of freedom than columns is LKJ(1).
        mixing = rng.standard_normal((width + 1, width))
        mixing /= np.linalg.norm(mixing, axis=0)
        shocks = shocks @ np.linalg.cholesky(mixing.T @ mixing).T
    return np.ascontiguousarray(_standardise(lfilter([1], [1, -0.99], shocks, axis=0)), np.float32)


def _draw_copy_number(scenario: Scenario, rng: np.random.Generator) -> CopyNumber:
    breaks = np.minimum(rng.poisson(scenario.breakpoints, scenario.samples), scenario.bins - 1)
    starts = [np.append(0, np.sort(rng.choice(scenario.bins - 1, count, replace=False)) + 1) for count in breaks]
    size = int((breaks + 1).sum())
    copies = 2.0 + rng.negative_binomial(10, 10 / 11, size)
    if scenario.deletions:
        copies = np.where(rng.random(size) < 0.2, rng.choice([0.01, 0.5, 1.0], size), copies)
    owners = np.repeat(np.arange(scenario.samples, dtype=np.int32), breaks + 1)
    return CopyNumber(owners, np.concatenate(starts).astype(np.int32), copies)


def _draw_opportunities(rng: np.random.Generator) -> np.ndarray:
    shares = genome_counts("GRCh37")[SBS96.class_of]
    return len(CHANNELS) * rng.dirichlet(1e5 * shares / shares.sum())


def _sites(scenario: Scenario, counts: np.ndarray, genome: np.ndarray) -> Sites:
    from ppfcore.cohort.sites import sites_of

    shares = genome / genome.sum() * counts[0].sum() / scenario.bin_width
    return sites_of(np.arange(scenario.bins), np.full(scenario.bins, NO_DIRECTION), counts[:, None], shares)


def _uniform_sites(scenario: Scenario) -> Sites:
    """The human genome's composition in every bin, magnified so that whole numbers can hold it."""
    genome = genome_counts("GRCh37")
    counts = np.rint(60_000 * genome / genome.sum()).astype(np.uint16)
    # Scenario 6 takes its signatures for rates at a site, as if the genome had equally many of each class.
    return _sites(
        scenario, np.tile(counts, (scenario.bins, 1)), np.ones(len(counts)) if scenario.opportunities else counts
    )


def _draw_sites(scenario: Scenario, shared: np.ndarray, rng: np.random.Generator) -> Sites:
    if scenario.opportunities or not scenario.covariates:
        raise InputError("Opportunity needs a covariate, and takes the place of scenario 6's own tilt.")
    strong = np.array([sum(base in "CG" for base in context) for context in TRINUCLEOTIDES])
    odds = genome_counts("GRCh37") * np.exp(_GC_TILT * np.outer(shared[:, 0], strong))
    counts = rng.multinomial(min(scenario.bin_width, 60_000), odds / odds.sum(axis=1, keepdims=True))
    return _sites(scenario, counts, genome_counts("GRCh37"))


def _channel_sites(sites: Sites, scenario: Scenario) -> np.ndarray:
    """Bin x channel: its sites, over those of a bin with the whole genome's composition."""
    return (sites.counts[:, 0] / sites.shares / scenario.bin_width)[:, SBS96.class_of]


def _draw_mutations(
    scenario: Scenario,
    shared: np.ndarray,
    signatures: pd.DataFrame,
    coefficients: np.ndarray,
    baselines: np.ndarray,
    copy_number: CopyNumber,
    sites: Sites | None,
    rng: np.random.Generator,
) -> tuple[Mutations, np.ndarray, np.ndarray]:
    """The mutations, the signature that made each, and each one's true attribution probabilities.

    Each signature is a Poisson process of its own in each sample (the paper's Proposition 2).
    """
    spectra = signatures.to_numpy().T
    tilted = spectra * _draw_opportunities(rng) if scenario.opportunities else spectra
    hot_count = round(_HOTSPOT_SAMPLE_SHARE * scenario.samples) if scenario.hotspots else 0
    hot_samples = set(rng.choice(scenario.samples, hot_count, replace=False))
    channel_sites = _channel_sites(sites, scenario) if sites else None
    rates, parts = np.exp(coefficients @ shared.T), []
    for sample in range(scenario.samples):
        if scenario.covariate_noise:
            noisy = _standardise(rng.normal(shared, np.sqrt(scenario.covariate_noise)))
            rates = np.exp(coefficients @ noisy.T)
        exposure = copy_number.of_sample(sample, scenario.bins) * (scenario.bin_width / 2)
        # Expected counts (signature x bin), with their spectra and each bin's sites for each channel.
        processes = [(rates * exposure * baselines[:, [sample]], tilted, channel_sites)]
        if sample in hot_samples:
            excess = np.zeros_like(rates)
            for signature in np.flatnonzero(signatures.columns.isin(_HOTSPOT_SIGNATURES)):
                excess[signature, rng.choice(scenario.bins, _HOTSPOTS_EACH, replace=False)] = _HOTSPOT_MUTATIONS
            processes.append((excess, spectra, None))
        drawn = [
            (*_draw_process(expected[signature], shapes[signature], by_channel, rng), signature)
            for expected, shapes, by_channel in processes
            for signature in range(len(spectra))
        ]
        at, channel = (np.concatenate([entry[column] for entry in drawn]) for column in (0, 1))
        origin = np.repeat([entry[2] for entry in drawn], [len(entry[0]) for entry in drawn])
        shares = np.sum(
            [
                expected[:, at] * shapes[:, channel] * (1 if by_channel is None else by_channel[at, channel])
                for expected, shapes, by_channel in processes
            ],
            axis=0,
        )
        parts.append(
            (np.full(len(at), sample), channel, at, origin, (shares / shares.sum(axis=0)).T.astype(np.float32))
        )
    samples, channels, bins, origins, probabilities = (np.concatenate(column) for column in zip(*parts, strict=True))
    position = bins * scenario.bin_width + rng.integers(1, scenario.bin_width + 1, len(bins))
    order, mutations = np.argsort(position, kind="stable"), generated_mutations(samples, channels, bins, position)
    return mutations.take(order), origins[order], probabilities[order]


def _draw_process(
    expected: np.ndarray, spectrum: np.ndarray, channel_sites: np.ndarray | None, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The bins and channels of one signature's mutations in one sample, given its expected count in each bin."""
    cumulative = np.cumsum(expected if channel_sites is None else expected * (channel_sites @ spectrum))
    count = rng.poisson(cumulative[-1] * spectrum.sum())
    bins = np.searchsorted(cumulative, rng.uniform(0, cumulative[-1], count), "right")
    if channel_sites is not None:
        odds = np.cumsum(channel_sites[bins] * spectrum, axis=1)
        return bins, (odds < rng.random((count, 1)) * odds[:, -1:]).sum(axis=1)
    return bins, rng.choice(len(spectrum), count, p=spectrum / spectrum.sum())
