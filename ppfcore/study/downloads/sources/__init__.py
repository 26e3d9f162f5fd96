"""The catalogue of public sources. Each address was checked against public documents, but none has been fetched."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import pandas as pd

from ppfcore.cohort.tissues import tissue_table
from ppfcore.study.schema.keys import Downloads, File

# Those that Roadmap has for every epigenome.
MARKS = ("H3K4me1", "H3K4me3", "H3K9me3", "H3K27me3", "H3K36me3")


@cache
def _read_table(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name(f"{name}.tsv"), sep="\t", keep_default_na=False)


def lengths() -> pd.DataFrame:
    """The lengths of the autosomes and X in each assembly, as UCSC gives them."""
    return _read_table("lengths").set_index("chromosome")


def addresses(assembly: str, *sources: str) -> list[str]:
    table = _read_table("sources")
    return table.loc[table["source"].isin(sources) & (table["assembly"] == assembly), "url"].tolist()


def entry_of(url: str | None) -> pd.Series | None:
    """The catalogue's row whose pattern fits this address."""
    for _, entry in _read_table("sources").iterrows():
        if url and re.fullmatch(re.sub(r"\\{\w+\\}", r"\\w+", re.escape(entry["url"])), url):
            return entry
    return None


def tissue_text(name: str) -> str:
    tissue = tissue_table().loc[name]
    borrowed = {"line": " The line is from another tissue.", "both": " Both are stand-ins from other tissues."}
    return (
        f"histone marks of Roadmap {tissue['epigenome']} ({tissue['epigenome_name']}), and replication timing of "
        f"{tissue['line_name']}.{borrowed.get(tissue['borrowed'], '')}"
    )


def tissue_list() -> str:
    return "\n".join(
        f"{name} ({cancers}):\n    {tissue_text(name)}" for name, cancers in tissue_table()["cancers"].items()
    )


def size_text(size: float) -> str:
    """A number of bytes, in GB or MB."""
    if size < 1e6:
        return "under 1 MB"
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def download_notice(files: Sequence[File], settings: Downloads) -> str:
    """How much is to be fetched, by the sizes in the study or the catalogue's estimates."""
    entries = [entry_of(file.url) for file in files]
    sizes = [
        file.bytes / 1e6 if file.bytes else None if entry is None else entry["megabytes"]
        for file, entry in zip(files, entries, strict=True)
    ]
    total, unknown = sum(filter(None, sizes)), sizes.count(None)
    size = "of unknown size" if unknown == len(files) else f"about {size_text(max(total, 1) * 1e6)}"
    if 0 < unknown < len(files):
        size += f", and more for {unknown} of unknown size"
    count = "1 file" if len(files) == 1 else f"{len(files)} files"
    return f"To download: {count}, {size}, into {settings.cache or settings.folder}."
