"""A fitted model: point estimates, as labelled tables."""

import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ppfcore.channels import type_name
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.cutting import Ranges
from ppfcore.cohort.parts import Scaling
from ppfcore.cohort.terms import Terms
from ppfcore.errors import InputError
from ppfcore.model import prediction
from ppfcore.model.effects import effect_table
from ppfcore.model.hyperparameters import Hyperparameters
from ppfcore.model.intensity import expected_in, expected_in_elements
from ppfcore.model.kinds import Compressive, Sparse
from ppfcore.model.parameters import Parameters
from ppfcore.model.prior import Prior
from ppfcore.model.record import Record
from ppfcore.model.stored_hyperparameters import load_hyperparameters, store_hyperparameters
from ppfcore.storage import PathLike, arrays_of, load_arrays, save_arrays


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The tables hold the active signatures. `names`, `parameters` and `baselines` hold them all."""

    names: tuple[str, ...]
    channels: tuple[str, ...]
    samples: tuple[str, ...]
    covariates: tuple[str, ...]
    scaling: tuple[Scaling | None, ...]
    parameters: Parameters
    baselines: np.ndarray  # phi: signature x sample, per base at two copies
    prior: Prior
    fixed_signatures: bool
    assembly: str | None
    record: Record
    given: int  # how many signatures, from the first, were given
    model: Compressive | Sparse
    trace: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))  # log posterior, passes, seconds
    terms: Terms = field(default_factory=Terms)
    margins: np.ndarray | None = None  # half the 95% intervals: signature x reported effect
    hyper: Hyperparameters | None = None  # what the search for the calls learnt
    calls: pd.DataFrame | None = None
    differences: dict[str, pd.DataFrame] = field(default_factory=dict)  # between groups, by the name of the table

    def __repr__(self) -> str:
        return f"Fit({len(self.samples)} samples; active: {', '.join(self.active_names)})"

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The entries of summary.json that need no cohort."""
        derived = {"copy_number_power": self.terms.power, "given_signatures": self.given, "samples": len(self.samples)}
        return self.record.summary() | derived

    @property
    def threshold(self) -> float:
        """The relevance above which a signature is active."""
        return self.model.threshold

    @property
    def active(self) -> np.ndarray:
        return self.parameters.relevance > self.threshold

    @property
    def is_sparse(self) -> bool:
        return isinstance(self.model, Sparse)

    @property
    def held(self) -> tuple[str, ...]:
        """The blocks, besides fixed signatures, that neither an optimiser nor a chain moves."""
        return self.model.held

    @property
    def integrals(self) -> np.ndarray:
        """Signature x sample: an activity over its baseline. Where both are 0, any number serves."""
        activities = self.model.activities(self.parameters)
        return np.divide(activities, self.baselines, out=np.ones_like(activities), where=self.baselines > 0)

    @property
    def presence(self) -> pd.DataFrame:
        """For each tumour and signature, the probability that it is present, and its activity: 0 if called absent."""
        if self.calls is None:
            raise InputError("This fit holds no calls.", remedy="`write_results` makes them, and so does a new fit.")
        return self.calls.copy()

    @property
    def active_names(self) -> pd.Index:
        return pd.Index(self.names, name="signature")[self.active]

    @property
    def log_posterior(self) -> float:
        return self.record.log_posterior

    @property
    def converged(self) -> bool:
        return self.record.converged

    @property
    def signatures(self) -> pd.DataFrame:
        """Channel x signature; columns sum to 1."""
        channels = pd.Index(self.channels, name="MutationType")
        return pd.DataFrame(self.parameters.signatures[self.active].T, channels, self.active_names)

    @property
    def activities(self) -> pd.DataFrame:
        """Sample x signature, in expected mutations."""
        samples = pd.Index(self.samples, name="Samples")
        activities = self.model.activities(self.parameters)
        return pd.DataFrame(activities[self.active].T, samples, self.active_names)

    @property
    def coefficients(self) -> pd.DataFrame:
        """Signature x covariate: the change in log rate for one standard deviation, or for a state."""
        return pd.DataFrame(
            self.parameters.coefficients[self.active, : len(self.covariates)], self.active_names, list(self.covariates)
        )

    @property
    def relevance(self) -> pd.Series:
        return pd.Series(self.parameters.relevance[self.active], self.active_names, name="relevance")

    @property
    def effects(self) -> pd.DataFrame:
        """Each coefficient, with a 95% interval that allows for regions and tumours that differ more than by chance."""
        return effect_table(self, "effects")

    @property
    def strands(self) -> pd.DataFrame:
        """Log ratios of rates, untranscribed over transcribed and lagging over leading, with such intervals."""
        return effect_table(self, "strands")

    @property
    def curves(self) -> pd.DataFrame:
        """The log rate at values of each curved covariate, against its mean over the bins, with such intervals."""
        return effect_table(self, "curves")

    @property
    def group_effects(self) -> pd.DataFrame:
        """How each effect differs from that in the baseline group, with a 95% interval, p and q."""
        return self._differences("group_effects")

    @property
    def group_activities(self) -> pd.DataFrame:
        """The same for each signature's prevalence and activity."""
        return self._differences("group_activities")

    def _differences(self, name: str) -> pd.DataFrame:
        if name not in self.differences:
            raise InputError("This fit compares no groups.", remedy="Give `groups` to `fit`.")
        return self.differences[name].copy()

    @property
    def starts(self) -> pd.DataFrame:
        """How each start ended. A fit that was applied has none."""
        return pd.DataFrame(self.record.starts or {"start": []}).set_index("start")

    @property
    def recurrence(self) -> pd.Series:
        """In how many starts each signature was found."""
        return pd.Series(self.record.recurrence, name="starts_found").rename_axis("signature")

    def noting(self, **fields: Any) -> "Fit":
        """The same fit, with these fields of its record replaced."""
        return replace(self, record=replace(self.record, **fields))

    def view_of(self, cohort: Cohort) -> Cohort:
        """The cohort with this fit's covariates, or an error if the fit does not describe it."""
        return cohort if cohort.terms == self.terms != Terms() else self.plain(cohort).with_terms(self.terms)

    def plain(self, cohort: Cohort) -> Cohort:
        """As `view_of`, but without the model's terms."""
        cohort = self.narrow(cohort)
        if cohort.samples != self.samples or cohort.channels != self.channels:
            raise InputError("This fit is of other samples.", remedy="Use `apply` to score new tumours.")
        if cohort.covariates.scaling != self.scaling:
            raise InputError("This fit is of other covariates.", remedy="Give the cohort that was fitted.")
        return cohort

    def narrow(self, cohort: Cohort) -> Cohort:
        """Any cohort, with only this fit's type and covariates, and without positions if the fit has none."""
        cohort = cohort if self.record.positions else cohort.without_positions()
        return cohort.for_fit(type_name(self.channels)).with_covariates(self.covariates)

    def effective_bases(self, view: Cohort, channels: np.ndarray | None = None) -> np.ndarray:
        """Active signature x bin of a `view_of`: what the bin's sites offer, in all channels or those of a mask."""
        return prediction.effective_bases(view, self.parameters.take(self.active), channels)

    def attributions(self, cohort: Cohort) -> pd.DataFrame:
        """Each mutation of the fitted `cohort`: its place, likeliest signature, and every signature's probability.

        For a fit of counts, a row stands for all the `mutations` of one sample in one channel.
        """
        return pd.concat(self._attribution_parts(cohort), ignore_index=True)

    def _attribution_parts(self, cohort: Cohort, threads: int | None = 1) -> Iterator[pd.DataFrame]:
        mode = self.parameters, self.integrals
        return prediction.attribution_parts(self.view_of(cohort), [mode], self.active, self.active_names, threads)

    def intensity(self, cohort: Cohort, region: str | Ranges, channel: str | None = None) -> pd.DataFrame:
        """Sample x signature: expected mutations.

        cohort: The one that was fitted.
        region: Such as `chr1` or `chr1:1-5000000`, 1-based and closed. Or a PyRanges, or a data frame with
            the columns of BED, in whose intervals each base counts once.
        channel: Such as `A[C>T]G`. None counts them all.
        """
        return expected_in(self, cohort, region, channel)

    def expected(self, cohort: Cohort, regions: PathLike | Ranges) -> pd.DataFrame:
        """(Element, sample) x signature: expected mutations.

        cohort: The one that was fitted.
        regions: A BED file, a data frame with its columns, or a PyRanges. Intervals with one name are one element.
        """
        return expected_in_elements(self, cohort, regions)

    def save(self, path: PathLike) -> None:
        """Store it at `path`, by custom a `.npz` file."""
        plain = ("names", "channels", "samples", "covariates", "fixed_signatures", "assembly", "summary")
        header = {name: getattr(self, name) for name in plain}
        header |= {"scaling": [entry and asdict(entry) for entry in self.scaling], "prior": asdict(self.prior)}
        header["terms"] = asdict(self.terms)
        header["calls"] = None if self.calls is None else self.calls.to_dict("list")
        if self.differences:
            header["differences"] = {name: table.to_dict("list") for name, table in self.differences.items()}
        described, learnt = store_hyperparameters(self.hyper)
        save_arrays(
            path, "fit", header | described, self.parameters.arrays() | arrays_of(self) | arrays_of(self.model) | learnt
        )

    @classmethod
    def load(cls, path: PathLike) -> "Fit":
        """Open the `fit.npz` at `path`, or the results folder that holds it."""
        header, arrays = load_arrays(Path(path, "fit.npz") if Path(path).is_dir() else path, "fit")
        plain = {name: header[name] for name in ("fixed_signatures", "assembly")}
        record, prior = Record.from_summary(header["summary"]), Prior(**header["prior"])
        plain |= {name: tuple(header[name]) for name in ("names", "channels", "samples", "covariates")}
        threshold = 0 if record.settings.get("rank") else prior.threshold
        return cls(
            **plain,
            scaling=tuple(entry and Scaling(**entry) for entry in header["scaling"]),
            parameters=Parameters.from_arrays(arrays),
            baselines=arrays["baselines"],
            prior=prior,
            record=record,
            given=_given_in(header),
            model=Sparse(arrays["attributed"]) if "attributed" in arrays else Compressive(threshold),
            hyper=load_hyperparameters(header, arrays),
            calls=pd.DataFrame(header["calls"]) if header.get("calls") else None,
            differences={name: pd.DataFrame(table) for name, table in header.get("differences", {}).items()},
            margins=arrays.get("margins"),
            trace=arrays["trace"],
            terms=Terms.from_json(header.get("terms", {})),
        )


def _given_in(header: dict[str, Any]) -> int:
    names, summary = header["names"], header["summary"]
    if "given_signatures" in summary or header["fixed_signatures"]:
        return summary.get("given_signatures", len(names))
    # Release b11aad1 left the number out of a fit that it had applied, but its new signatures show by their names.
    given = [name for name in names if not re.fullmatch(r"SigN\d+", name)]
    return len(given) if summary["settings"].get("new_signatures") else 0
