"""Write a results folder."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from isal import isal_zlib
from threadpoolctl import threadpool_limits

from ppfcore.cohort.cohort import Cohort
from ppfcore.inference.fitting import complete_fit
from ppfcore.inference.search.cohorts import find_processes
from ppfcore.model.fit import Fit
from ppfcore.model.prediction import observed_spectra
from ppfcore.model.threads import thread_count
from ppfcore.storage import PathLike, atomic, write_json, write_table
from ppfcore.summaries.tables import tables_of, write_tables

if TYPE_CHECKING:
    from ppfcore.model.posterior import Posterior

_DECIMALS, _GROUP, _ROWS_AT_ONCE = 4, 10_000, 1 << 13


def write_results(result: "Fit | Posterior", cohort: Cohort, folder: PathLike, *, threads: int | None = None) -> None:
    """Write the tables, the attributions and the stored fit, as in `map/` and `posterior/`, and processes.tsv.

    result, cohort: A fit or a posterior, and the cohort that it describes.
    folder: It is made if need be.
    threads: None uses every core.
    """
    write_fit(result, cohort, folder, threads)
    write_table(find_processes(cohort, threads), Path(folder, "processes.tsv"), index=False)


def write_fit(result: "Fit | Posterior", cohort: Cohort, folder: PathLike, threads: int | None) -> None:
    """Write the files of `map/` or `posterior/`."""
    view = (result if isinstance(result, Fit) else result.mean).view_of(cohort)
    attribute = partial(
        write_attributions, result._attribution_parts(view, threads), Path(folder, "attributions.tsv.gz")
    )
    # Neither the attributions nor the intervals can keep two cores busy, and neither needs the other.
    with threadpool_limits(1), ThreadPoolExecutor(1) as beside:
        assigned = beside.submit(attribute).result if thread_count(threads) > 1 else attribute
        result = complete_fit(result, cohort, threads) if isinstance(result, Fit) else result
    fit, tables = result if isinstance(result, Fit) else result.mean, tables_of(result)
    if isinstance(result, Fit):
        if fit.record.starts:
            write_table(fit.starts, Path(folder, "starts.tsv"))
    else:
        result.to_netcdf(Path(folder, "draws.nc"))
        write_table(result.trace, Path(folder, "trace.tsv"), index=False)
    for name, table in fit.differences.items():
        write_table(table, Path(folder, f"{name}.tsv"), index=False)
    if fit.record.held_out:
        write_json(fit.record.held_out, Path(folder, "held_out.json"))
    tables.overview.insert(2, "assigned_mutations", assigned())
    fit.save(Path(folder, "fit.npz"))
    if fit.terms.uses_sites or (not view.has_positions and view.matrix.composition is not None):
        spectra = observed_spectra(view, fit.parameters.take(fit.active), fit.baselines[fit.active])
        tables = replace(
            tables, spectra=pd.DataFrame(spectra.T, tables.signatures.index, fit.active_names).reset_index()
        )
    write_tables(tables, view.counts, folder)


def write_attributions(parts: Iterable[pd.DataFrame], path: Path) -> pd.Series:
    """Write the table, ten times faster than pandas would. Return the mutations assigned to each signature."""
    fractions = _padded(
        [f"{step / 10**_DECIMALS:.{_DECIMALS}f}".rstrip("0").rstrip(".") or "0" for step in range(10**_DECIMALS + 1)]
    )
    assigned: list[pd.Series] = []
    zipper = isal_zlib.compressobj(1, wbits=16 + isal_zlib.MAX_WBITS)
    with atomic(path) as unfinished, unfinished.open("wb") as out:
        for part in parts:
            if not assigned:
                out.write(zipper.compress(("\t".join(map(_quoted, part.columns)) + "\n").encode()))
            assigned.append(_count_assigned(part))
            columns = [cells for _, column in part.items() for cells in _cells(column, fractions)]
            rows = np.empty(_ROWS_AT_ONCE, [("", texts.dtype) for texts, _ in columns])
            for first in range(0, len(part), _ROWS_AT_ONCE):
                rows = rows[: len(part) - first]
                for name, (texts, codes) in zip(rows.dtype.names or (), columns, strict=True):
                    rows[name] = texts.take(codes[first : first + _ROWS_AT_ONCE])
                rows.view(np.uint8)[rows.itemsize - 1 :: rows.itemsize] = ord("\n")
                out.write(zipper.compress(rows.tobytes().translate(None, b"\0")))
        out.write(zipper.flush())
    return pd.concat(assigned, axis=1).sum(axis=1).rename(index=str)


def _count_assigned(part: pd.DataFrame) -> pd.Series:
    """By signature, the mutations whose likeliest it is. A row of a cohort of counts stands for several."""
    if "pos" in part:
        return part["signature"].value_counts(sort=False)
    return part.groupby("signature", observed=False)["mutations"].sum()


def _cells(column: pd.Series, fractions: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Texts, and each row's index into them. A whole number is put together from groups of digits."""
    if column.dtype == "category":
        return [(_padded([*map(_quoted, column.cat.categories), ""]), column.cat.codes.to_numpy())]
    if column.dtype.kind == "f":
        return [(fractions, np.rint(column.to_numpy().clip(0, 1) * 10**_DECIMALS).astype(np.int16))]
    groups: list[tuple[np.ndarray, np.ndarray]] = []
    left = column.to_numpy(np.int64)
    while not groups or left.any():
        left, digits = (higher := left // _GROUP), left - higher * _GROUP
        groups.append((_digit_groups(last=not groups), (np.where(left > 0, digits + _GROUP, digits)).astype(np.int16)))
    return groups[::-1]


@cache
def _digit_groups(last: bool) -> np.ndarray:
    """Each group as a number's first, and then as a later one, which keeps its zeros."""
    texts = ["0" if last else "", *map(str, range(1, _GROUP)), *(str(_GROUP + group)[1:] for group in range(_GROUP))]
    return _padded(texts, "\t" if last else "")


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if set(text) & set('"\t\r\n') else text


def _padded(texts: list[str], end: str = "\t") -> np.ndarray:
    """Each text with its end, after as many zero bytes as bring them all to one length, of whole words."""
    encoded = [(text + end).encode(errors="replace") for text in texts]
    width = max(map(len, encoded))
    width += -width % (4 if width <= 4 else 8)
    return np.frombuffer(
        b"".join(text.rjust(width, b"\0") for text in encoded), f"u{width}" if width <= 8 else f"V{width}"
    )
