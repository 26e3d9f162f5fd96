"""The kinds of small mutation. Each is one file, and all other code asks it for what differs."""

from collections.abc import Iterable

from ppfcore.errors import InputError
from ppfcore.reading.variants.mutation_types.base import MutationType
from ppfcore.reading.variants.mutation_types.dbs78 import DBS78
from ppfcore.reading.variants.mutation_types.id83 import ID83
from ppfcore.reading.variants.mutation_types.sbs96 import SBS96

TYPES: dict[str, MutationType] = {kind.name: kind for kind in (SBS96, DBS78, ID83)}
_BY_LABEL = {channel.upper(): kind for kind in TYPES.values() for channel in kind.channels}


def type_named(name: str) -> MutationType:
    if name not in TYPES:
        raise InputError(f"There is no mutation type {name!r}.", remedy=f"Choose among {', '.join(TYPES)}.")
    return TYPES[name]


def type_of(channels: Iterable[object]) -> MutationType:
    """Labels that no type has are taken for substitutions, whose errors then say what is expected."""
    return next(filter(None, (_BY_LABEL.get(str(label).strip().upper()) for label in channels)), SBS96)


def are_hotspots(channels: Iterable[object]) -> list[bool]:
    labels = [str(label).strip().upper() for label in channels]
    return [label in type_of(labels).hotspots for label in labels]


def groups_of(channels: Iterable[object]) -> list[str]:
    """Each channel's class, such as C>T or 1:Del:T; blank for a label that no type has."""
    labels = [str(label).strip().upper() for label in channels]
    kind = type_of(labels)
    known = {channel.upper(): group for channel, group in zip(kind.channels, kind.groups, strict=True)}
    return [known.get(label, "") for label in labels]
