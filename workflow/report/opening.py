"""The two pictures of a cohort's first screen: who has which process and signature, and the effects."""

import io
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgba
from matplotlib.image import imsave

from ppfcore.plots.style import colours
from workflow.report.effects import STRANDS, all_effects
from workflow.report.findings import causes, shares
from workflow.report.pictures import data_uri
from workflow.report.processes import Verdicts, signatures_by_process
from workflow.report.results import Result

# What fits a laptop's screen: rows in all, those that the first block and each other is sure of, covariates, pixels.
ROWS, FIRST_ROWS, FURTHER_ROWS, COVARIATES, PIXELS = 19, 7, 3, 9, 300
VERDICT_COLOURS = {"present": "#1d3557", "undetermined": "#f0c987", "absent": "#ffffff"}
_OUTSIDE = "#d9d9d9"
# The strongest colour is for a rate that is doubled or halved.
_FULL_COLOUR = np.log(2)


def order_tumours(activities: pd.DataFrame) -> pd.Index:
    """The tumours by the signature that leads each, the cohort's largest first, and then by how far it leads."""
    parts = activities[activities.sum().sort_values(ascending=False).index].div(activities.sum(axis=1), axis=0)
    parts = parts.fillna(0).to_numpy()
    return activities.index[np.lexsort((-parts.max(axis=1), parts.argmax(axis=1)))]


def _shade(share: Any) -> Any:
    return colormaps["Greens"](0.12 + 0.88 * np.sqrt(share))


def _pool(values: np.ndarray) -> np.ndarray:
    """A row for each pixel: a tumour's, or the mean of a few."""
    pixels = np.arange(len(values)) * min(len(values), PIXELS) // len(values)
    return pd.DataFrame(values).groupby(pixels).mean().to_numpy()


def _png(pixels: np.ndarray) -> bytes:
    imsave(picture := io.BytesIO(), pixels[None], format="png")
    return picture.getvalue()


def share_strip(parts: np.ndarray) -> bytes:
    """A PNG of the tumours' shares. NaN is a tumour outside the analysis."""
    means = _pool(parts)[:, 0]
    pixels = _shade(np.nan_to_num(means))
    pixels[means == 0], pixels[np.isnan(means)] = 1, to_rgba(_OUTSIDE)
    return _png(pixels)


def _verdict_strip(status: pd.Series) -> bytes:
    return _png(_pool(np.array([to_rgba(VERDICT_COLOURS.get(verdict, _OUTSIDE)) for verdict in status])).clip(0, 1))


def _allot_rows(sizes: list[int]) -> list[int]:
    """The rows of each block. Each has a heading and a few, and what is left goes to the first that can use it."""
    rooms = [min(FURTHER_ROWS if at else FIRST_ROWS, size) for at, size in enumerate(sizes)]
    for at, size in enumerate(sizes):
        rooms[at] = min(size, rooms[at] + ROWS - len(sizes[1:]) - sum(rooms))
    return rooms


def _split_off_rest(names: list[str], room: int) -> tuple[list[str], list[str]]:
    """The names that get a row, and those that share the last one."""
    return (names, []) if len(names) <= room else (names[: room - 1], names[room - 1 :])


def _process_rows(results: Sequence[Result], verdicts: Verdicts, names: list[str], room: int, order: pd.Index) -> list:
    members, counts = [signatures_by_process(result.tables) for result in results], verdicts.counts
    shown, rest = _split_off_rest(names, room)
    rows = []
    for group in filter(None, [*([name] for name in shown), rest]):
        signatures = [list({name for process in group for name in of_type.get(process, ())}) for of_type in members]
        status = pd.Series("absent", verdicts.status.index)
        for verdict in ("undetermined", "present"):
            status[(verdicts.status[group] == verdict).any(axis=1)] = verdict
        is_rest = group is rest
        rows.append(
            {
                "name": f"{len(rest)} others" if is_rest else group[0],
                "cause": ", ".join(rest) if is_rest else counts.at[group[0], "description"],
                "strip": data_uri(_verdict_strip(status.reindex(order))),
                "tumours": (status == "present").sum(),
                "undetermined": (status == "undetermined").sum(),
                "shares": [
                    shares(result.tables)[of_type].sum() for result, of_type in zip(results, signatures, strict=True)
                ],
            }
        )
    return rows


def _signature_rows(result: Result, names: list[str], room: int, order: pd.Index, results: Sequence[Result]) -> list:
    activities, share, cause = result.tables.activities, shares(result.tables), causes(result.tables)
    shown, rest = _split_off_rest(names, room)
    rows = []
    for group in filter(None, [*([name] for name in shown), rest]):
        parts = (activities[group].sum(axis=1) / activities.sum(axis=1)).fillna(0)
        is_rest = group is rest
        rows.append(
            {
                "name": f"{len(rest)} others" if is_rest else group[0],
                "colour": None if is_rest else colours(group)[group[0]],
                "cause": ", ".join(rest) if is_rest else cause[group[0]],
                "strip": data_uri(share_strip(parts.reindex(order).to_numpy())),
                "tumours": (parts > 0).sum() if result.sparse else np.nan,
                "undetermined": np.nan,
                "shares": [share[group].sum() if other is result else 0 for other in results],
            }
        )
    return rows


def who_has_what(results: Sequence[Result], verdicts: Verdicts | None) -> dict[str, Any]:
    """A block of the processes that some tumour or signature has, and for each type one of its other signatures."""
    members = [signatures_by_process(result.tables) if verdicts else {} for result in results]
    present = verdicts.counts["present"] if verdicts else {}
    processes = [name for name, count in present.items() if count or any(name in of_type for of_type in members)]
    others = []
    for result, of_type in zip(results, members, strict=True):
        listed = {name for names in of_type.values() for name in names}
        others.append([name for name, share in shares(result.tables).items() if share and name not in listed])
    # All strips have the same tumours in the same order. Those that lack the first type come last.
    orders = [order_tumours(result.tables.activities) for result in results]
    order = orders[0].append([*orders[1:], *([verdicts.status.index] if verdicts else [])]).unique()
    rooms, blocks = _allot_rows([len(names) for names in [processes, *others]]), []
    if verdicts and processes:
        rows = _process_rows(results, verdicts, processes, rooms[0], order)
        blocks.append({"title": "Processes: the verdicts, from all mutation types together", "rows": rows})
    for result, names, room in zip(results, others, rooms[1:], strict=True):
        title = f"{'Other ' if processes else ''}{result.kind.noun} signatures ({result.name})"
        rows = _signature_rows(result, names, room, order, results)
        blocks.append({"title": title[0].upper() + title[1:], "rows": rows})
    return {
        "blocks": [block for block in blocks if block["rows"]],
        "types": [result.kind.name.rstrip("0123456789") for result in results],
        "verdict_key": VERDICT_COLOURS if processes else {},
        "share_key": [(share, to_hex(_shade(share))) for share in (0.01, 0.1, 0.5, 1.0)],
        "dense": not all(result.sparse for result in results),
        "pooled": len(order) > PIXELS,
        "gaps": any(len(result.tables.activities) < len(order) for result in results),
    }


def _effect_cell(effect: Any) -> dict[str, str]:
    ratio, lower, upper = np.exp([effect.estimate, effect.lower, effect.upper])
    text = f"{ratio:.2f}" if ratio < 10 else f"{ratio:.0f}"
    if np.isnan(effect.sure):
        return {"text": text, "title": "It has no interval.", "kind": "untested"}
    cell = {"text": text, "title": f"{ratio:.2f} (95% interval {lower:.2f} to {upper:.2f})"}
    if not effect.sure:
        return cell | {"text": "\u00b7", "kind": "unsure"}
    depth = np.clip(effect.estimate / _FULL_COLOUR, -1, 1)
    colour = to_hex(colormaps["RdBu_r"](0.5 + 0.08 * np.sign(depth) + 0.3 * depth))
    return cell | {"colour": colour, "kind": "deep" if abs(depth) > 0.8 else "sure"}


def effect_map(results: Sequence[Result]) -> dict[str, Any] | None:
    """The effects on each type's largest signatures, or None if there are none."""
    effects = {result: table for result in results if len(table := all_effects(result.tables))}
    if not effects:
        return None
    blocks, strengths = [], defaultdict[tuple[bool, str], float](float)
    rooms = _allot_rows([len(result.tables.overview) for result in effects])
    for (result, table), room in zip(effects.items(), rooms, strict=True):
        share = shares(result.tables)
        rows: dict[str, dict[tuple[bool, str], dict[str, str]]] = {name: {} for name in share.index[:room]}
        for effect in table.itertuples():
            column = (effect.is_strand, effect.covariate)
            strengths[column] += np.nan_to_num(effect.sure) * share[effect.signature]
            if effect.signature in rows:
                rows[effect.signature][column] = _effect_cell(effect)
        title = f"{result.kind.noun.capitalize()}s" + (
            f": the {room} largest of {len(share)}" if room < len(share) else ""
        )
        blocks.append({"title": title, "rows": rows})
    covariates = [column for column in strengths if not column[0]]
    strongest = sorted(covariates, key=lambda column: -strengths[column])[:COVARIATES]
    columns = {column: column[1] for column in covariates if column in strongest}
    return {
        "blocks": blocks,
        "columns": columns | {column: STRANDS[column[1]][0] for column in strengths if column[0]},
        "left_out": len(covariates) - len(strongest),
        "has_intervals": any(table["sure"].notna().any() for table in effects.values()),
        "untested": any(table["sure"].isna().any() for table in effects.values()),
    }
