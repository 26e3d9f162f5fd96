"""Signatures in the terms of COSMIC's catalogue."""

import numpy as np
import pandas as pd

from ppfcore.channels import type_of
from ppfcore.channels.catalogue import aetiologies, cosmic_for_genome
from ppfcore.model.matching import SAME_SIGNATURE, cosine_to_mixture, cosines

# With more parts, or for smaller gains, the catalogue could imitate almost anything.
MOST_PARTS, LEAST_GAIN, FINE_GAIN = 4, 0.02, 0.005
# Under this cosine a match may hide several processes: a sum of flat signatures passes for any one of them.
CLOSE_MATCH = 0.97


def in_cosmic(signatures: pd.DataFrame, assembly: str | None, version: str = "3.4", fine: bool = False) -> pd.DataFrame:
    """For each signature, the closest in COSMIC, the sparse mix that explains it, and their proposed causes."""
    columns = ["cosmic", "cosine", "cosmic_mix", "mix_cosine", "aetiology"]
    rows = [("", np.nan, "", np.nan, "")] * signatures.shape[1]
    if set(signatures.index) == set((kind := type_of(signatures.index)).channels):
        catalogue, causes = (cosmic_for_genome(assembly, kind, version).loc[signatures.index], aetiologies())
        for row, spectrum in enumerate(signatures.to_numpy().T):
            similarity, (shares, cosine) = (
                cosines(spectrum[None], catalogue.to_numpy().T)[0],
                (finest_mix if fine else sparse_mix)(spectrum, catalogue),
            )
            parts = (
                shares.index[0]
                if len(shares) == 1
                else " + ".join(f"{name} {share:.0%}" for name, share in shares.items())
            )
            mix, cause = (parts, " + ".join(causes[shares.index].unique())) if cosine >= SAME_SIGNATURE else ("new", "")
            rows[row] = catalogue.columns[similarity.argmax()], similarity.max(), mix, cosine, cause
    return pd.DataFrame(rows, signatures.columns.rename("signature"), columns)


def status_of(overview: pd.DataFrame, given: np.ndarray) -> pd.Series:
    """Whether each was `given`, or by COSMIC is `known`, `loosely known`, a `mix` or `new`."""
    mixes = overview["cosmic_mix"].fillna("").astype(str)
    cases = {"given": given, "new": mixes == "new", "mix": mixes.str.contains(" + ", regex=False)}
    cases |= {"loosely known": overview["mix_cosine"] < CLOSE_MATCH, "known": mixes != ""}
    return pd.Series(np.select(list(cases.values()), list(cases), ""), overview.index)


def finest_mix(spectrum: np.ndarray, catalogue: pd.DataFrame) -> tuple[pd.Series, float]:
    """Merged flat signatures resemble any one of them, so smaller gains count if together they halve the misfit."""
    coarse = sparse_mix(spectrum, catalogue)
    if not SAME_SIGNATURE <= coarse[1] < 1 - LEAST_GAIN:
        return coarse
    fine = sparse_mix(spectrum, catalogue, FINE_GAIN)
    return fine if 1 - fine[1] < (1 - coarse[1]) / 2 else coarse


def sparse_mix(
    spectrum: np.ndarray, catalogue: pd.DataFrame, least_gain: float = LEAST_GAIN
) -> tuple[pd.Series, float]:
    """The shares of a few signatures, largest first, and the cosine of their sum to the spectrum."""
    from scipy.optimize import nnls

    columns = catalogue.to_numpy()

    def cosine(members: tuple[int, ...]) -> float:
        return cosine_to_mixture(spectrum, columns[:, members].T)

    def value(members: tuple[int, ...]) -> float:
        return cosine(members) - least_gain * len(members)

    best: tuple[int, ...] = (int(cosines(spectrum[None], columns.T).argmax()),)
    while cosine(best) < 1 - least_gain or len(best) > 1:
        # Add, drop or swap one.
        fewer = [best[:at] + best[at + 1 :] for at in range(len(best))]
        more = [(*base, other) for base in [best, *fewer] for other in range(columns.shape[1]) if other not in best]
        better = max((members for members in fewer + more if 0 < len(members) <= MOST_PARTS), key=value)
        if value(better) <= value(best) + 1e-9:
            break
        best = better
    weights = pd.Series(nnls(columns[:, best], spectrum)[0], catalogue.columns[list(best)])
    return (weights / weights.sum()).sort_values(ascending=False), cosine(best)
