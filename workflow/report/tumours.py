"""The data behind the report's table of tumours and its view of each."""

import base64
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ppfcore.channels import type_of
from ppfcore.cohort.parts import rows_by_sample
from ppfcore.cohort.screening import Screened
from ppfcore.model.processes import known_processes
from ppfcore.plots.genome import in_natural_order
from ppfcore.plots.style import colours
from ppfcore.reading.genome.reference import Layout
from ppfcore.study.study import Study
from workflow.report.findings import causes, shares
from workflow.report.processes import STATUSES, Verdicts, signatures_by_process
from workflow.report.results import FIT_VERDICTS, Result, leading_results
from workflow.report.sources import CohortFiles, Sources

# Points of rainfall in the whole page, and for one tumour. Each takes four bytes.
ALL_POINTS, MOST_POINTS = 400_000, 3000
_STEPS_A_DECADE = 25


def _packed(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()


def rainfall_points(screened: Screened, layout: Layout) -> dict[str, Any]:
    """Each tumour's points. If they are too many, kataegis takes up to half the room and the rest are thinned."""
    columns, kind, rng = screened.columns, screened.mutation_type, np.random.default_rng(1)
    ordered = in_natural_order(pd.DataFrame({"chrom": layout.chromosomes, "length": layout.lengths}))
    ends = ordered.set_index("chrom")["length"].cumsum() / sum(layout.lengths)
    offsets = ends[list(layout.chromosomes)].to_numpy() - np.array(layout.lengths) / sum(layout.lengths)
    groups = np.array([list(kind.colours).index(group) for group in kind.groups])
    room, points = max(100, min(MOST_POINTS, ALL_POINTS // len(screened.ledger))), {}
    for name, rows in zip(screened.ledger.index, rows_by_sample(columns["sample"], len(screened.ledger)), strict=True):
        follows = np.diff(columns["chromosome"][rows]) == 0
        gaps, rows = np.diff(columns["position"][rows])[follows], rows[1:][follows]
        clustered = rng.permutation(np.flatnonzero(columns["cluster"][rows] >= 0))[
            : room if len(rows) <= room else room // 2
        ]
        shown = np.append(
            rng.permutation(np.flatnonzero(columns["cluster"][rows] < 0))[: room - len(clustered)], clustered
        )
        drawn = rows[shown]
        across = 65535 * (offsets[columns["chromosome"][drawn]] + columns["position"][drawn] / sum(layout.lengths))
        up, marks = (
            _STEPS_A_DECADE * np.log10(np.maximum(gaps[shown], 1)),
            groups[columns["channel"][drawn]] + np.where(columns["cluster"][drawn] >= 0, 128, 0),
        )
        points[name] = [
            len(rows),
            _packed(np.rint(across).astype(int) + (np.rint(up).astype(int) << 16) + (marks << 24), "<u4"),
        ]
    described = {"chromosomes": list(ends.items()), "colours": list(kind.colours.items()), "steps": _STEPS_A_DECADE}
    return described | {"decades": int(np.ceil(np.log10(max(layout.lengths)))), "points": list(points.items())}


def _counts_data(path: Path) -> dict[str, Any]:
    """A cohort's counts of one type, with the channels in the order of a plot."""
    counts = pd.read_csv(path, sep="\t", index_col=0, keep_default_na=False)
    kind = type_of(counts.index)
    groups = [kind.groups[at] for at in kind.plot_order]
    return {
        "noun": kind.noun,
        "channels": [kind.channels[at] for at in kind.plot_order],
        "ticks": [kind.ticks[at] for at in kind.plot_order],
        "axis": kind.axis,
        "groups": [[list(kind.colours).index(group), *kind.headings[group]] for group in groups],
        "colours": list(kind.colours.values()),
        "tumours": [[name, column.tolist()] for name, column in counts.iloc[kind.plot_order].items()],
    }


def _rounded(values: np.ndarray, decimals: int) -> list[float]:
    """Whole numbers lose their ".0", which would be a third of the page."""
    return [int(value) if value.is_integer() else value for value in values.round(decimals).tolist()]


def _activity_bounds(result: Result, presence: pd.DataFrame) -> list[pd.DataFrame]:
    """Tumour x signature: the two ends of the 95% intervals of the fit's activities, or [] if it has none."""
    if result.sparse and "lower" in presence:
        return [presence["lower"], presence["upper"]]
    # The intervals of the paper's model's separate analysis are of other activities than the fit's.
    return [bound.T for bound in result.tables.bounds("activity") or ()]


def _analysis_data(result: Result) -> dict[str, Any]:
    """Rows are lists and never objects, whose keys a tumour's name could shadow."""
    tables, samples = result.tables, result.samples
    assert tables.presence is not None
    presence, fitted = tables.presence.pivot(index="sample", columns="signature"), shares(tables).index
    # The separate analysis of the paper's model may name signatures that its fit switched off. Those come last.
    names = fitted.append(presence["probability"].columns).unique()
    bounds = _activity_bounds(result, presence)
    activities, chances, *ends = (
        table.reindex(index=samples.index, columns=names).fillna(0).to_numpy(float)
        for table in (tables.activities, presence["probability"], *bounds)
    )
    activities = np.where(activities > 0, np.maximum(activities, 0.01), 0)
    rows = []
    for at, (name, mutations, cosine) in enumerate(samples[["mutations", "cosine"]].itertuples()):
        listed = np.flatnonzero((chances[at] >= 0.0005) | (activities[at] > 0))
        columns = [listed.tolist(), _rounded(chances[at, listed], 3), *(_rounded(end[at, listed], 2) for end in ends)]
        entries = list(zip(*columns, strict=True))
        verdict = result.fit_verdicts.iloc[at]
        rows.append(
            [name, int(mutations), round(cosine, 3), _rounded(activities[at, : len(fitted)], 2), entries, verdict]
        )
    spectra, palette = tables.observed_spectra[fitted].iloc[result.kind.plot_order], colours(names)
    return {
        "name": result.name,
        "signatures": list(names),
        "colours": [palette[name] for name in names],
        "causes": list(causes(tables).reindex(names, fill_value="")),
        "spectra": spectra.T.round(5).to_numpy().tolist(),
        "rows": rows,
        "members": list(signatures_by_process(tables).items()),
        "sparse": result.sparse,
        "intervals": bool(bounds),
    }


def _cohort_data(files: CohortFiles, verdicts: Verdicts | None) -> dict[str, Any]:
    data: dict[str, Any] = {"processes": [], "verdicts": []}
    data["rainfall"] = files.points and json.loads(files.points.read_text(encoding="utf-8"))
    if verdicts:
        known, prefixes = known_processes(), tuple(name.rstrip("0123456789") for name in files.types)
        for name, process in known.loc[verdicts.status.columns].iterrows():
            signatures = [signature for signature in process["signatures"] if signature.startswith(prefixes)]
            data["processes"].append([name, process["description"], ", ".join(signatures)])
        tables = verdicts.status.index, verdicts.status.to_numpy(), verdicts.probability.to_numpy()
        for name, statuses, chances in zip(*tables, strict=True):
            data["verdicts"].append([name, [[STATUSES.index(status) for status in statuses], _rounded(chances, 3)]])
    return data


def page_data(
    study: Study, sources: Sources, results: Sequence[Result], verdicts: Mapping[str, Verdicts | None]
) -> dict[str, Any]:
    """All that the page's script draws. Analyses refer to cohorts and to counts by their place in the list."""
    cohorts = list(dict.fromkeys(result.cohort for result in results))
    counts = list(dict.fromkeys((result.cohort, result.kind.name) for result in results))
    leading = [result for cohort in cohorts for result in leading_results(results, cohort)]
    return {
        "label": study.label,
        "statuses": STATUSES,
        "fit_verdicts": FIT_VERDICTS,
        "cohorts": [_cohort_data(sources.cohorts[name], verdicts[name]) for name in cohorts],
        "counts": [_counts_data(sources.cohorts[cohort].types[kind].counts) for cohort, kind in counts],
        "analyses": [
            _analysis_data(result)
            | {"cohort": cohorts.index(result.cohort), "counts": counts.index((result.cohort, result.kind.name))}
            | {"leading": result in leading}
            for result in dict.fromkeys([*leading, *results])
        ],
    }
