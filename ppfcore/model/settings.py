"""The options of a fit and of the sampler, each declared once for the study file, Python, jobs and `summary.json`."""

import inspect
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal, ParamSpec, TypeVar

import pandas as pd
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    SkipValidation,
    ValidationError,
    model_serializer,
    model_validator,
)

from ppfcore.channels import MUTATION_TYPES
from ppfcore.cohort.parts import Strand
from ppfcore.errors import InputError
from ppfcore.model.prior import Prior
from ppfcore.storage import PathLike

Count = Annotated[int, Field(ge=1)]
MAX_POWER = 3
JOINT_ITERATIONS = 1000
DE_NOVO_STARTS = 3


def _listed(given: Any) -> Any:
    return (given,) if isinstance(given, str) else tuple(given) if isinstance(given, list | range | pd.Index) else given


def _known_type(given: str) -> str:
    if given.upper() not in MUTATION_TYPES:
        raise ValueError(f"give one of {', '.join(MUTATION_TYPES)}")
    return given.upper()


def _power(given: Any) -> Any:
    with suppress(TypeError, ValueError):
        if given == "fit" or 0 <= float(given) <= MAX_POWER:
            return given
    raise ValueError(f"give `fit`, or a number from 0 to {MAX_POWER}")


class Options(BaseModel):
    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _none_is_the_default(cls, given: Any) -> Any:
        return {key: value for key, value in given.items() if value is not None} if isinstance(given, dict) else given


class Groups(Options):
    """Which tumours to compare."""

    trait: Annotated[str, BeforeValidator(str)]
    """A column of the cohort's traits."""
    baseline: Annotated[str, BeforeValidator(str)] | None = None
    """The group that the others are compared with. None is the largest, or a slope if the trait is numeric."""
    adjust: Annotated[Sequence[str], BeforeValidator(_listed)] = ()
    """Other traits to hold equal, numeric or grouped."""

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, given: Any) -> Any:
        return {"trait": given} if isinstance(given, str) else given


def _listed_groups(given: Any) -> Any:
    return (given,) if isinstance(given, dict | Groups) else _listed(given)


class Settings(Options):
    """What decides a point estimate."""

    mutation_type: Annotated[str, AfterValidator(_known_type)] | None = None
    """SBS96, DBS78 or ID83. None is the cohort's, which is decided when it is read."""
    sparse: bool = False
    """Each tumour has a few signatures, under a prior from real tumours. False is the paper's model."""
    cosmic_version: Annotated[Literal["3.4", "3.6"], BeforeValidator(str)] = "3.4"
    """Of the COSMIC signatures that are named, and that results are compared with."""
    signatures: SkipValidation[Sequence[str] | PathLike | pd.DataFrame | None] = None
    """Known signatures: COSMIC names, "cosmic" for all, a file or a table. None finds them de novo."""
    new_signatures: Annotated[int, Field(ge=0)] | Literal["any"] = 0
    """The most new signatures to find beside the given ones. With `sparse`, "any" sets no limit."""
    max_signatures: Count = 12
    """The most that a de novo fit may use. With `sparse` there is no limit unless this is given."""
    rank: Count | None = None
    """Find exactly this many de novo signatures, under a prior that barely compresses. None lets the prior choose."""
    ranks: Annotated[Sequence[Count], BeforeValidator(_listed)] = ()
    """Values of `rank` to score on the `held_out` chromosomes, beside the prior's own choice."""
    opportunity: bool = False
    """Allow for the trinucleotides, dinucleotides or homopolymers that each bin holds. The cohort needs a sequence."""
    strands: Annotated[Sequence[Strand], BeforeValidator(_listed)] = ()
    """Which strand effects to fit for each signature. The cohort needs their annotation, and alleles."""
    curves: Annotated[
        Literal["all"] | Sequence[str], BeforeValidator(lambda given: given if given == "all" else _listed(given))
    ] = ()
    """The covariates whose effect is a smooth curve in place of a straight line, or "all" the continuous ones."""
    copy_number_power: Annotated[float | Literal["fit"], BeforeValidator(_power)] = 1.0
    """The rate grows as the copy number to this power. "fit" estimates it."""
    held_out: Annotated[Sequence[str], BeforeValidator(_listed)] = ()
    """Chromosomes on which to score a second fit, made without them. The fit itself uses every chromosome."""
    groups: Annotated[Sequence[Groups], BeforeValidator(_listed_groups)] = ()
    """A trait by which to compare the tumours, {"trait": ..., "baseline": ..., "adjust": [...]}, or a list of these."""
    starts: Count | None = None
    """How many seeded starts to take the best of. None is three, or one if no signature is new."""
    prior: Prior = Prior()
    """The hyperparameters."""
    accelerate: bool = True
    """False runs the paper's plain updates."""
    tolerance: Annotated[float, Field(ge=0)] = 1e-9
    """A start stops when ten iterations raise the log posterior by less than this share of it."""
    max_iterations: Count = 5000
    """A start that needs more is reported as not converged."""

    @model_validator(mode="after")
    def _sensible(self) -> "Settings":
        for clash, problem in (
            (
                self.new_signatures and self.signatures is None,
                "`new_signatures` go beside `signatures`; de novo, give `max_signatures`",
            ),
            (
                (self.rank or self.ranks) and self.signatures is not None,
                "`rank` and `ranks` are for de novo fits, without `signatures`",
            ),
            (
                (self.rank or self.ranks) and self.sparse,
                "`sparse` chooses the number of signatures, so leave out `rank` and `ranks`",
            ),
            (
                self.new_signatures == "any" and not self.sparse,
                "`new_signatures: any` needs `sparse: true`; or give a number",
            ),
            (
                len({keys.trait.casefold() for keys in self.groups}) < len(self.groups),
                "`groups` lists a trait twice; to compare it in two ways, copy its column under another name",
            ),
            (self.ranks and not self.held_out, "`ranks` are scored on chromosomes that are `held_out`; name some"),
        ):
            if clash:
                raise ValueError(problem)
        return self

    @model_serializer(mode="wrap")
    def _dump(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """The fields, less a `max_signatures` that was not given: read again, the default would be a limit."""
        fields = dump(self)
        if "max_signatures" not in self.model_fields_set:
            fields.pop("max_signatures", None)
        return fields

    def keys_needing_positions(self) -> list[str]:
        """Those that are in use, and that a cohort of counts cannot serve."""
        keys = ("opportunity", "strands", "curves", "held_out", "covariates", "bin_width", "segments", "checks")
        used = [key for key in (*keys, "elements", "mcmc") if getattr(self, key, None)]
        return used if self.copy_number_power == 1 else [*used, "copy_number_power"]

    @property
    def most_new(self) -> float:
        if self.signatures is not None:
            return math.inf if isinstance(self.new_signatures, str) else self.new_signatures
        unlimited = self.sparse and "max_signatures" not in self.model_fields_set
        return math.inf if unlimited else self.rank or self.max_signatures

    @property
    def start_count(self) -> int:
        return self.starts or (DE_NOVO_STARTS if self.most_new else 1)

    @property
    def numbers(self) -> range:
        """Of the starts along the genome. Those of the sparse model are on counts, within its search."""
        return range(1, 2 if self.sparse else 1 + self.start_count)


class Sampling(Options):
    """Which sampler to run, and for how long."""

    sampler: Literal["gibbs", "joint"] = "gibbs"
    """The paper's, or one that also moves everything together. Its iterations cost far more, and mix far better."""
    iterations: Count = 10_000
    """Sweeps in each chain, burn-in included. For the joint sampler the default is 1,000."""
    burn_in: Annotated[int, Field(ge=0)] | None = None
    """Sweeps to discard. None is half of them."""
    chains: Count = 2
    """How many chains to run."""
    thin: Count = 1
    """Keep one sweep in this many."""

    @model_validator(mode="after")
    def _keeps_draws(self) -> "Sampling":
        if self.sampler == "joint" and "iterations" not in self.model_fields_set:
            self.iterations = JOINT_ITERATIONS
        self.burn_in = self.iterations // 2 if self.burn_in is None else self.burn_in
        if (self.iterations - self.burn_in) // self.thin < 10:
            raise ValueError("fewer than 10 draws are left after `burn_in` and `thin`; raise `iterations`")
        return self


class Running(Options):
    """What a study takes from elsewhere than an analysis's keys."""

    seed: Annotated[int, Field(ge=0)] = 1
    """Decides every random choice."""
    threads: Count | None = None
    """None uses every core. The result does not depend on it."""
    progress: bool = True
    """Whether to show a bar on a terminal."""


P = ParamSpec("P")
Given = TypeVar("Given", bound=BaseModel)


def checked(options: Callable[P, Given], *args: P.args, **given: P.kwargs) -> Given:
    """Options from a Python call, with the errors that a caller expects."""
    try:
        return options(*args, **given)
    except ValidationError as failure:
        first = failure.errors()[0]
        if first["type"] == "extra_forbidden":
            raise TypeError(f"unexpected keyword argument {first['loc'][0]!r}") from None
        place = f"{first['loc'][0]} is {first['input']!r}. " if first["loc"] else ""
        raise InputError(f"{place}{first['msg'].removeprefix('Value error, ')}.") from None


def document(function: Any, options: type[Options]) -> Any:
    """Show the options in the signature and the help of a function that takes them as keywords."""
    signature, fields = inspect.signature(function), options.model_fields
    named = [
        parameter for parameter in signature.parameters.values() if parameter.kind is parameter.POSITIONAL_OR_KEYWORD
    ]
    keyword = inspect.Parameter.KEYWORD_ONLY
    named += [
        inspect.Parameter(name, keyword, default=f.default, annotation=f.annotation) for name, f in fields.items()
    ]
    function.__signature__ = signature.replace(parameters=named)
    function.__doc__ = "\n".join(
        [inspect.getdoc(function) or "", *(f"{name}: {f.description}" for name, f in fields.items())]
    )
    function.__qualname__ = function.__name__  # so that it can be pickled
    return function
