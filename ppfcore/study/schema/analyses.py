"""The keys of a study file that say what to compute. docs/study.md describes each."""

import math
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveInt, ValidationInfo, model_validator

from ppfcore.channels import TYPES, MutationType
from ppfcore.model.settings import Sampling, Settings
from ppfcore.study.schema.keys import File, Keys, Texts

MAX_SIGNATURES, MAX_STARTS, MAX_CHAINS = 256, 1000, 100


class Clusters(Keys):
    max_clusters: Annotated[int, Field(ge=2)] = 10
    loh: dict[str, str] = {}


class Analysis(Settings):
    method: Literal["ppf", "compnmf", "ardnmf-l1kl", "ardnmf-l1w-l2h", "tensorsignatures"] = "ppf"
    cohort: str | None = None
    covariates: Texts | None = None
    bin_width: PositiveInt | None = None
    segments: str | None = None
    signatures: Annotated[list[str], Field(min_length=1)] | Literal["cosmic"] | File | None = Field(
        None, union_mode="left_to_right"
    )
    min_signatures: PositiveInt | None = None
    count_strand_parameters: bool = False
    mcmc: Sampling | None = None
    checks: bool = False
    clusters: Clusters | None = None
    elements: File | None = None
    exports: bool = True

    @property
    def kind(self) -> MutationType:
        return TYPES[self.mutation_type or "SBS96"]

    @property
    def settings(self) -> Settings:
        """As the library takes them, with a path in place of a file's keys."""
        return self.model_copy(update={"signatures": getattr(self.signatures, "path", self.signatures)})

    @model_validator(mode="before")
    @classmethod
    def _defaults(cls, value: Any, info: ValidationInfo) -> Any:
        value = {} if value is None else value
        if not isinstance(value, dict):
            return value
        if isinstance(named := value.get("signatures"), str) and re.fullmatch(r"(SBS|DBS|ID)\d+[a-z]?", named):
            value = value | {"signatures": [named]}
        if str(named).lower() == "cosmic":
            is_file = ((info.context or {}).get("base", Path()) / str(named)).is_file()
            value = value | {"signatures": {"path": named} if is_file and info.context else "cosmic"}
        for key in {"mcmc", "clusters"} & value.keys():
            value = value | {key: {"true": {}, "false": None}.get(str(value[key]).lower(), value[key])}
        defaults = (info.context or {}).get("model") or {}
        if value.get("method", "ppf") != "ppf" or not isinstance(value.get("prior", {}), dict):
            return value
        return defaults | value | {"prior": defaults.get("prior", {}) | value.get("prior", {})}

    @model_validator(mode="after")
    def _consistent(self) -> "Analysis":
        for clash, problem in (
            (
                max([self.max_signatures, *self.ranks]) > MAX_SIGNATURES or MAX_SIGNATURES < self.most_new < math.inf,
                f"a number of signatures should be less than or equal to {MAX_SIGNATURES}",
            ),
            ((self.starts or 0) > MAX_STARTS, f"`starts` should be less than or equal to {MAX_STARTS}"),
            (self.mcmc and self.mcmc.chains > MAX_CHAINS, f"`chains` should be less than or equal to {MAX_CHAINS}"),
            (
                self.signatures and "max_signatures" in self.model_fields_set,
                "give `signatures` or `max_signatures`, not both",
            ),
            (
                self.method != "ppf" and (self.sparse or self.new_signatures or self.rank or self.ranks),
                "only PPF has `sparse`, `new_signatures`, `rank` and `ranks`",
            ),
            (self.rank and "max_signatures" in self.model_fields_set, "give `rank` or `max_signatures`, not both"),
            (self.bin_width and self.segments, "give `bin_width` or `segments`, not both"),
            (
                self.method != "ppf" and (self.mcmc or self.checks or self.clusters),
                "only PPF has `mcmc`, `checks` and `clusters`",
            ),
            (
                self.method != "ppf"
                and (self.opportunity or self.strands or self.curves or self.copy_number_power != 1),
                "only PPF has `opportunity`, `strands`, `curves` and `copy_number_power`",
            ),
            (self.method != "ppf" and self.elements, "only PPF has `elements`"),
            (self.method != "ppf" and self.groups, "only PPF has `groups`"),
            (self.signatures and self.method not in ("ppf", "compnmf"), f"{self.method} cannot fix signatures"),
            (self.min_signatures and self.method != "tensorsignatures", "only tensorsignatures has `min_signatures`"),
            (self.method == "tensorsignatures" and not self.segments, "tensorsignatures needs `segments`"),
            (self.method == "tensorsignatures" and self.starts, "tensorsignatures runs one start for each rank"),
            ((self.min_signatures or 0) > self.max_signatures, "`min_signatures` exceeds `max_signatures`"),
        ):
            if clash:
                raise ValueError(problem)
        return self


class Comparison(Keys):
    analyses: Annotated[list[str], Field(min_length=2)]


class Selection(Keys):
    analysis: str
    held_out: Annotated[float, Field(gt=0, lt=1)] = 0.2
    first_step: Literal["residuals", "counts"] = "residuals"


class SimulationKeys(Keys):
    replicates: PositiveInt = 20
    samples: Annotated[int, Field(ge=5)] | None = None
    bins: Annotated[int, Field(ge=100, multiple_of=10)] | None = None
    iterations: Annotated[int, Field(ge=40)] = 3000
    compare_plain: bool = False


class Recovery(SimulationKeys):
    scenarios: list[Literal["A", "B"]] = ["A", "B"]


class Misspecification(SimulationKeys):
    scenarios: list[Literal["0", "1", "2", "3", "4", "5", "6"]] = ["0", "1", "2", "3", "4", "5", "6"]


class Simulations(Keys):
    recovery: Recovery | None = None
    misspecification: Misspecification | None = None
