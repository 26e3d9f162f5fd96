"""Processor seconds of reading inputs and of writing a browser track, beside another checkout.

    python -m benchmarks.reading [--beside CHECKOUT] [--data FOLDER]

The inputs are synthetic. `--data` adds the real tracks of breast113/. Each checkout runs in a process of its own, and
each time is the least of three. The last column says whether the two gave the same numbers.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

from ppfcore.cohort import binning
from ppfcore.reading.genome.reference import Layout, ReferenceSequence, read_sizes
from ppfcore.reading.tracks import formats
from ppfcore.reading.variants.mutations import CallOptions, CallReader
from workflow.paper.demo.layouts import write_bigwig, write_two_bit

LENGTH, CALLS = 100_000_000, 200_000
LAYOUT = Layout(("chr1",), (LENGTH,))
read_track = vars(formats).get("track_pieces") or formats.read_track  # its name in version 0.2


def write_inputs(folder: Path) -> None:
    rng = np.random.default_rng(1)
    write_two_bit({"chr1": rng.integers(4, size=LENGTH, dtype=np.uint8)}, folder / "genome.2bit")
    starts = np.arange(0, LENGTH, 25)
    write_bigwig({"chr1": (starts, 25, rng.gamma(2, size=len(starts)).round(2))}, {"chr1": LENGTH}, folder / "fine.bw")
    header = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tNORMAL\tTUMOR\n"
    records = [
        f"chr1\t{position}\t.\tC\tT\t.\tPASS\tDP={reads + 60};SOMATIC\tGT:AD\t0/0:30,0\t0/1:30,{reads}\n"
        for position, reads in zip(np.sort(rng.integers(1, LENGTH, CALLS)), rng.integers(1, 40, CALLS), strict=True)
    ]
    (folder / "calls.vcf").write_text(header + "".join(records))
    for tumour in range(200):
        (folder / f"tumour{tumour}.vcf").write_text(header + "".join(records[tumour::200]))
    rows = (f"s{row % 200}\t1\t{row + 1}\t{row + 1}\tSNP\tC\tC\tT\t{row % 40}\n" for row in range(CALLS))
    columns = "Tumor_Sample_Barcode Chromosome Start_Position End_Position Variant_Type Reference_Allele "
    columns += "Tumor_Seq_Allele1 Tumor_Seq_Allele2 t_alt_count\n"
    (folder / "calls.maf").write_text(columns.replace(" ", "\t") + "".join(rows))


def list_tasks(folder: Path, data: Path | None) -> dict[str, Callable[[], np.ndarray]]:
    rng, bins, sequence = np.random.default_rng(2), binning.tile(LAYOUT, 2000), folder / "genome.2bit"
    positions, starts = rng.integers(LENGTH, size=CALLS), rng.integers(LENGTH - 200, size=CALLS)
    mask = pd.DataFrame({"chromosome": 0, "start": starts, "end": starts + 200})
    edges, rates = np.arange(0, 15 * LENGTH, 1000), rng.gamma(2, size=15 * LENGTH // 1000)
    write_track = import_module("workflow.analyses.browser").write_bigwig

    def read_calls(pattern: str) -> np.ndarray:
        reader = CallReader(LAYOUT, CallOptions())
        for path in sorted(folder.glob(pattern)):
            reader.add(path)
        return reader.finish().columns["reason"]

    def write_browser_track() -> np.ndarray:
        write_track(np.stack([0 * edges, edges, edges + 1000]), rates, {"chr1": 15 * LENGTH}, folder / "rate.bw")
        return rates

    tasks = {
        "100 Mb of a bigWig in steps of 25 bases": lambda: (
            binning.bin_track(bins, read_track(folder / "fine.bw", LAYOUT)).mean
        ),
        "GC content of 100 Mb of 2bit": lambda: binning.bin_gc(bins, ReferenceSequence(sequence)).mean,
        "Contexts of 200,000 calls in it": lambda: ReferenceSequence(sequence).contexts("chr1", positions),
        "Contexts of 10,000 calls in it": lambda: ReferenceSequence(sequence).contexts("chr1", positions[:10_000]),
        "A mask of 200,000 intervals": lambda: binning.masked(bins, [mask]).weight,
        "A VCF of 200,000 records": lambda: read_calls("calls.vcf"),
        "The same in 200 VCFs": lambda: read_calls("tumour*.vcf"),
        "A MAF of 200,000 rows": lambda: read_calls("calls.maf"),
        "A browser track of 1.5 million bins": write_browser_track,
    }
    if data:
        sizes = data / "breast113/hg19.chrom.sizes"
        layout = Layout.select(read_sizes(sizes), None, None, sizes)
        genome, tracks = binning.tile(layout, 2000), sorted(data.glob("breast113/tracks/*.bw"))
        tasks[f"The {len(tracks)} real bigWigs of breast113"] = lambda: np.array(
            [binning.bin_track(genome, read_track(path, layout)).mean for path in tracks]
        )
    return tasks


def time_task(task: Callable[[], np.ndarray]) -> tuple[float, str]:
    """Its least processor seconds, and a digest of its result."""
    seconds = []
    for _ in range(3):
        began, result = time.process_time(), task()
        seconds.append(time.process_time() - began)
    return min(seconds), hashlib.sha256(np.ascontiguousarray(result).tobytes()).hexdigest()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--beside", type=Path)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--inputs", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.inputs:
        warnings.simplefilter("ignore")
        print(json.dumps({name: time_task(task) for name, task in list_tasks(options.inputs, options.data).items()}))
        return
    results = []
    with tempfile.TemporaryDirectory() as folder:
        write_inputs(Path(folder))
        for checkout in filter(None, [Path(__file__).parents[1], options.beside]):
            command = [sys.executable, "-P", __file__, *sys.argv[1:], "--inputs", folder]
            results.append(json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(checkout)})))
    print(f"{'':42}{'here':>8}{'beside':>8}")
    for name in results[0]:
        seconds, digests = zip(*(result[name] for result in results), strict=True)
        verdict = "" if len(results) == 1 or "browser" in name else "same" if len(set(digests)) == 1 else "DIFFERENT"
        print(f"{name:42}{''.join(f'{value:8.2f}' for value in seconds)}  {verdict}")


if __name__ == "__main__":
    main()
