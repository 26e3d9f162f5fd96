"""Names for the tumours of files that state none, and the tumour that some other name stands for."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations

from ppfcore.commands.init.calls.comparing import unrelated
from ppfcore.commands.init.calls.inspecting import CallFile, Part, words_of
from ppfcore.reading.text.lines import sample_from_file_name
from ppfcore.reading.text.names import is_placeholder
from ppfcore.reading.variants.callers import CALLER_WORDS

# What pipelines put into names to say what a file is, and not whose.
FILTERED = frozenset(
    words_of("somatic filter filtered filt hard pass passed hc high conf confidence final flagged masked")
)
UNFILTERED = frozenset(words_of("raw unfiltered prefilter candidate candidates all"))
NEUTRAL = CALLER_WORDS.union(
    words_of("snv snvs snp snps sub subs mnv mnvs dbs doublets indel indels muts mutation mutations variant variants"),
    words_of("small call calls calling vcf vcfs maf gz output outputs out result results copy merged combined sorted"),
    words_of("ann anno annot annotated annotation vep snpeff funcotated norm normalized normalised"),
)
_KNOWN = FILTERED | UNFILTERED | NEUTRAL
# These may be part of a tumour's name, as in ALL_01, unless they stand beside another of the words.
_AMBIGUOUS = frozenset({"all", "high", "hard", "conf", "copy", "small", "norm", "hc", "sub"})
_CHROMOSOME = re.compile(r"chr(\d+|[XYM])", re.IGNORECASE)
# A column's name that may be a tumour's, or that a pipeline may give to every tumour.
_LIKE_A_PLACEHOLDER = re.compile(r"(sample|tumou?r|case|cancer|primary|test)[\W_]*\d*(\.bam)?", re.IGNORECASE)
_VERSUS = re.compile(r"[._-]+vs[._-]+|__", re.IGNORECASE)


def bare(name: str) -> str:
    """Without the words that say what a file is."""
    pieces = re.findall(r"([\W_]*)([^\W_]+|$)", name)
    known = [word.casefold() in _KNOWN or bool(_CHROMOSOME.fullmatch(word)) for _, word in pieces]
    sure = [is_known and word.casefold() not in _AMBIGUOUS for is_known, (_, word) in zip(known, pieces, strict=True)]
    kept = [
        mark + word for at, (mark, word) in enumerate(pieces) if not (known[at] and any(sure[max(at - 1, 0) : at + 2]))
    ]
    return "" if is_placeholder(text := "".join(kept).strip("._- ")) else text


def candidates(file: CallFile) -> list[str]:
    """What its path could call the tumour, the nearest first."""
    names = [bare(name) for name in (sample_from_file_name(file.path), *file.folders)]
    above = (bare(parent.name) for parent in file.path.absolute().parents)
    return list(dict.fromkeys(filter(None, names))) or [next(filter(None, above), sample_from_file_name(file.path))]


def give_names(parts: Sequence[Part]) -> None:
    """`T1.snvs.vcf` and `T1.indels.vcf` are T1. If `A/x.vcf` and `B/x.vcf` have unrelated calls, they are A and B."""
    for name, namesakes in _by_name((part.stated, part) for part in parts if part.stated).items():
        if _LIKE_A_PLACEHOLDER.fullmatch(name) and any(unrelated(*pair) for pair in combinations(namesakes, 2)):
            for part in namesakes:
                part.stated = part.stated if len(part.file.parts) > 1 else None
    paths = {part: candidates(part.file) for part in parts if not part.stated}
    for part in parts:
        part.name = part.stated or paths[part][0]
    stems_in = defaultdict[str, set[str]](set)
    for names in paths.values():
        for folder in names[1:]:
            stems_in[folder].add(names[0])
    for level in range(1, max(map(len, paths.values()), default=0)):
        for namesakes in _by_name((part.name, part) for part in paths).values():
            if len({tuple(paths[part][level:]) for part in namesakes}) > 1 and any(
                paths[one][level:] != paths[other][level:] and unrelated(one, other)
                for one, other in combinations(namesakes, 2)
            ):
                for part in (part for part in namesakes if level < len(paths[part])):
                    stem, folder = paths[part][0], paths[part][level]
                    # A folder that holds several names is a batch's or a caller's, and no tumour's.
                    part.name = f"{folder}.{stem}" if len(stems_in[folder]) > 1 else folder


def _by_name(named: Iterable[tuple[str, Part]]) -> dict[str, list[Part]]:
    groups = defaultdict(list)
    for name, part in named:
        groups[name].append(part)
    return groups


def _phrases(words: Sequence[str]) -> list[tuple[str, ...]]:
    return [tuple(words[start:end]) for start, end in combinations(range(len(words) + 1), 2)]


class NormalNames:
    def __init__(self, normals: Iterable[str], tumours: Iterable[str | None]) -> None:
        self._normals = {words_of(name): name for name in normals if name.upper() != "NORMAL"}
        self._tumours = {words_of(name) for name in tumours if name}

    def alone_in(self, name: str) -> str | None:
        """A normal that stands in this name as whole words, unless the name is a pair's."""
        phrases = _phrases(words_of(name))
        if _VERSUS.search(name) or self._tumours.intersection(phrases):
            return None
        return next((self._normals[phrase] for phrase in phrases if phrase in self._normals), None)


class Aliases:
    """Every name by which the calls know each tumour, and those of their normals."""

    def __init__(self, parts: Iterable[Part]) -> None:
        self._whole, self._within = (defaultdict[tuple[str, ...], set[str]](set) for _ in range(2))
        self._names: dict[tuple[str, ...], str] = {}
        self._normals: set[tuple[str, ...]] = set()
        for part in parts:
            file = part.file
            self._names[words_of(part.name)] = part.name
            names = [
                part.name,
                part.stated or "",
                *(alias for alias, tumour in file.aliases.items() if tumour == part.read_as),
            ]
            folders = [bare(name) for name in file.folders[:-1]] if len(file.parts) == 1 else []
            if len(file.parts) == 1:
                names += [sample_from_file_name(file.path), candidates(file)[0]]
            for name in (*names, *folders):
                tumour, *normal = _VERSUS.split(name, maxsplit=1)
                for alias in {name, tumour}:
                    self._whole[words_of(alias)].add(part.name)
                for phrase in _phrases(words_of(bare(tumour))) if name in names else ():
                    self._within[phrase].add(part.name)
                self._normals |= {words_of(bare(text)) for text in normal}
            self._normals |= {phrase for name in file.normals for phrase in _phrases(words_of(name))}
        self._whole |= {words: {name} for words, name in self._names.items()}

    def is_normal(self, name: str) -> bool:
        words = words_of(bare(name))
        return words in self._normals and words not in self._within

    def tumour_in(self, name: str) -> str | None:
        """The one tumour with an alias that stands in this name as whole words, and not inside a longer alias."""
        words = words_of(name)
        spans = [span for span in combinations(range(len(words) + 1), 2) if words[slice(*span)] in self._whole]
        longest = [
            span for span in spans if not any(a <= span[0] and span[1] <= b and (a, b) != span for a, b in spans)
        ]
        found = [tumours for span in longest if len(tumours := self._whole[words[slice(*span)]]) == 1]
        return _only(set().union(*found))

    def tumour_of(self, name: str, file_name: str, folders: Sequence[str]) -> str | None:
        """Of a file with the calls or segments of one sample."""
        found = self.tumour_in(name) or self.tumour_in(file_name) or _only(self._within.get(words_of(bare(name)), ()))
        return found or next(filter(None, map(self.tumour_in, folders)), None)


def _only(names: Iterable[str]) -> str | None:
    return found[0] if len(found := list(names)) == 1 else None
