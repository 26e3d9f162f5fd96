"""The kinds of small mutation, their channels and their catalogue.

Each kind is one file, and all other code asks it for what differs.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ppfcore.channels.base import MutationType as MutationType
from ppfcore.channels.dbs78 import DBS78
from ppfcore.channels.id83 import ID83
from ppfcore.channels.sbs96 import SBS96
from ppfcore.errors import InputError

TYPES: dict[str, MutationType] = {kind.name: kind for kind in (SBS96, DBS78, ID83)}
MUTATION_TYPES = tuple(TYPES)
# Those that have COSMIC's tables, and counts of their sites.
ASSEMBLIES = ("GRCh37", "GRCh38")
_BY_LABEL = {channel.upper(): kind for kind in TYPES.values() for channel in kind.channels}


def type_named(name: str) -> MutationType:
    if name not in TYPES:
        raise InputError(f"There is no mutation type {name!r}.", remedy=f"Choose among {', '.join(TYPES)}.")
    return TYPES[name]


def type_of(channels: Iterable[object]) -> MutationType:
    """The type of these labels. Those that no type has are taken for substitutions, whose errors say what is wanted."""
    return next(filter(None, (_BY_LABEL.get(str(label).strip().upper()) for label in channels)), SBS96)


def type_name(channels: Iterable[object]) -> str:
    """SBS96, DBS78 or ID83."""
    return type_of(channels).name


def channel_hotspots(channels: Sequence[object]) -> np.ndarray:
    """Whether each channel's sites have a chemistry of their own."""
    return np.isin([str(label).strip().upper() for label in channels], type_of(channels).hotspots)


def channel_groups(channels: Sequence[object]) -> np.ndarray:
    """Each channel's class, such as C>T or 1:Del:T; blank for a label that no type has."""
    kind = type_of(channels)
    known = dict(zip(map(str.upper, kind.channels), kind.groups, strict=True))
    return np.array([known.get(str(label).strip().upper(), "") for label in channels])
