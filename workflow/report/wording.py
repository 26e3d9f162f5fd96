"""Numbers and lists, as a sentence has them."""

from collections.abc import Sequence


def joined(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or f'{noun}s'}"


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.005 else "<1%"
