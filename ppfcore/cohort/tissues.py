"""Each tumour's tissue, which sets the prior odds of its signatures. None stands for the prior over all cancers."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ppfcore.errors import InputError, suggestion
from ppfcore.reading.text.names import listed
from ppfcore.reading.text.traits import Traits, trait_named

OTHER = "other"
GivenTissues: TypeAlias = str | Mapping[Any, str | None] | pd.Series | None


@cache
def tissue_table() -> pd.DataFrame:
    """A row for each tissue: the cancers that it covers, and its nearest public tracks."""
    return pd.read_csv(Path(__file__).with_name("tissues.tsv"), sep="\t", keep_default_na=False, index_col="tissue")


def tissue_names() -> tuple[str, ...]:
    return tuple(tissue_table().index)


def parse_tissue(value: object, path: str | None = None, line: int | None = None) -> str | None:
    """The tissue's name as the table spells it, or None for no value or `other`. An error names `path` and `line`."""
    text = "" if pd.isna(value) is True else str(value).strip()
    table, name = tissue_table(), text.lower().replace("_", "-").replace(" ", "-")
    if name in ("", OTHER):
        return None
    if name not in table.index:
        covering = table.index[table["cancers"].str.contains(text, case=False, regex=False)]
        hint = f"Did you mean `{covering[0]}`?" if len(covering) else suggestion(name, table.index)
        choices = f"{', '.join(tissue_names())} and {OTHER}"
        remedy = f"{hint} The choices are {choices}; `ppf init --tissue list` describes them."
        raise InputError(f"there is no tissue {text!r}.", remedy=remedy.strip(), path=path, line=line)
    return name


def tissues_of(given: GivenTissues, samples: Iterable[str]) -> tuple[str | None, ...]:
    """Each sample's tissue, from None, one name for all, or a mapping or Series from sample to name."""
    names = [str(sample) for sample in samples]
    if given is None or isinstance(given, str):
        return (parse_tissue(given),) * len(names)
    if not isinstance(given, Mapping | pd.Series):
        remedy = "Give one name, or a mapping or Series from sample to name."
        raise InputError(f"The tissue is a {type(given).__name__}.", remedy=remedy)
    wanted, found = set(names), dict[str, str | None]()
    for key, value in given.items():
        if (sample := str(key)) in wanted:
            tissue = parse_tissue(value, f"the tissue of {sample}")
            if found.setdefault(sample, tissue) != tissue:
                raise InputError(f"Two tissues are given for {sample}.", remedy="Keep one.")
    if lacking := [sample for sample in names if sample not in found]:
        raise InputError(f"No tissue is given for {listed(lacking)}.", remedy=f"Give each a tissue, or `{OTHER}`.")
    return tuple(found[sample] for sample in names)


def tissues_in_traits(traits: Traits, trait: str, samples: Sequence[str]) -> tuple[str | None, ...]:
    """Each sample's tissue, from a column of the clinical table."""
    cells = traits.columns[trait_named(traits, trait)]
    if lacking := [sample for sample in samples if sample not in cells]:
        remedy = f"Add a row for each, with its tissue or `{OTHER}`."
        raise InputError(f"no row gives the tissue of {listed(lacking)}.", remedy=remedy, path=traits.path)
    return tuple(parse_tissue(cells[sample], traits.path, traits.lines[sample]) for sample in samples)


def shared_tissue(tissues: Sequence[str | None]) -> str | None:
    """The tissue that every tumour has, or None if they differ."""
    return tissues[0] if len(set(tissues)) == 1 else None
