"""Our liftover beside pyliftover's, by UCSC's real chain, and the cost of lifting a real track."""

import argparse
import resource
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from ppfcore.cohort import binning
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.tracks.formats import read_track
from ppfcore.reading.tracks.liftover import Chain
from ppfcore.study.downloads import sources

CHAIN = "annotation/hg19ToHg38.over.chain.gz"


def grch38() -> Layout:
    lengths = sources.lengths()["GRCh38"]
    return Layout(tuple("chr" + lengths.index), tuple(lengths), "GRCh38")


def beside_pyliftover(data: Path, count: int) -> pd.Series:
    """Random bases. Where it lifts one that we do not, a better chain must claim the same new base."""
    from pyliftover import LiftOver

    layout, theirs, rng = grch38(), LiftOver(str(data / CHAIN)), np.random.default_rng(1)
    chain = Chain(data / CHAIN, layout)
    old = rng.choice([chain.source.chromosomes.index(name) for name in layout.chromosomes], count)
    start = rng.integers(np.array(chain.source.lengths)[old])
    points = pd.DataFrame({"chromosome": old, "start": start, "end": start + 1, "sign": 1, "row": np.arange(count)})
    ours = chain.intervals(points, Path("points")).set_index("row").to_dict("index")
    covered = np.sort(chain._new), np.sort(chain._new + chain._size)
    outcomes = []
    for row, (index, at) in enumerate(zip(old.tolist(), start.tolist(), strict=True)):
        found = [
            hit[:3]
            for hit in theirs.convert_coordinate(chain.source.chromosomes[index], at)
            if hit[0] in layout.chromosomes
        ]
        if own := ours.get(row):
            same = found == [(layout.chromosomes[own["chromosome"]], own["start"], "+" if own["sign"] > 0 else "-")]
            outcomes.append("different" if not same else "same" if own["sign"] > 0 else "same, reversed")
        elif found:
            place = np.array([(layout.chromosomes.index(found[0][0]) << 33) + found[0][1]])
            outcomes.append("yields to a better chain" if binning.containing(*covered, place)[0] >= 0 else "different")
        else:
            outcomes.append("neither lifts it")
    return pd.Series(outcomes).value_counts()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds annotation/ and breast113/")
    data, began = parser.parse_args().data, time.perf_counter()
    warnings.showwarning = lambda message, *_, **__: print(message)
    chain, track = Chain(data / CHAIN, grch38()), data / "breast113/tracks/RepliTime_MCF7_1kb.bw"
    binning.bin_track(binning.tile(grch38(), 2000), chain.pieces(read_track(track, chain.source, whole=False), track))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    print(f"Lifted and binned in {time.perf_counter() - began:.1f} s and {megabytes:.0f} MB.")
    print(beside_pyliftover(data, 500_000).to_string())


if __name__ == "__main__":
    main()
