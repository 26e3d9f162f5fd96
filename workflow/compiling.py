"""A first run compiles the kernels that its study needs, while its files are being read.

Run as a module, this compiles those that are named, or all.
"""

import sys
from collections.abc import Iterable, Sequence
from importlib import import_module
from subprocess import DEVNULL
from typing import TYPE_CHECKING

from ppfcore.kernels.stored import stored_kernels
from ppfcore.workers import start_python

if TYPE_CHECKING:
    from ppfcore.kernels.compiling import Kernel
    from workflow.plan import Plan

# Each in the order in which a run comes to need them. The two lists share almost no code.
_ALONG_GENOME = "bins.integrate", "mutations.expect", "bins.second_moments", "mutations.add_probabilities"
_ON_COUNTS = ("subsets.search",)
KERNELS = (
    *("sites.tally", *_ALONG_GENOME, "bins.pooled_sites", "bins.integrate_dense", "mutations.draw"),
    *(*_ON_COUNTS, "relevance.iterate"),
)


def kernel_named(name: str) -> "Kernel":
    module, _, function = name.partition(".")
    return getattr(import_module(f"ppfcore.kernels.{module}"), function)


def compile_kernels(names: Iterable[str]) -> None:
    """Or load them, if they are stored."""
    for name in names:
        kernel_named(name).compiled()


def to_compile(plan: "Plan") -> list[str]:
    """Any that is not foreseen here is compiled by the first job that calls it."""
    placed = [plan.study.analyses[name] for name in plan.placed(plan.ppf)]
    needed = [*_ON_COUNTS] if plan.study.cohorts else []
    if placed:
        needed += _ALONG_GENOME
    if any(keys.opportunity or keys.strands for keys in placed):
        needed += ["sites.tally", "bins.pooled_sites"]
    if plan.sampled:
        needed.append("mutations.draw")
    missing = set(needed) - stored_kernels()
    return [name for name in KERNELS if name in missing]


def compile_ahead(missing: Sequence[str]) -> None:
    """In two processes. They say nothing: a job that needs a kernel waits for it, and meets any fault itself."""
    for on_counts in (False, True):
        if names := [name for name in missing if (name in _ON_COUNTS) == on_counts]:
            start_python("-m", __name__, *names, stdout=DEVNULL, stderr=DEVNULL)


if __name__ == "__main__":
    # This process calls no kernel, so it need not leave any to another.
    for wanted in sys.argv[1:] or KERNELS:
        kernel_named(wanted).compile_or_load()
