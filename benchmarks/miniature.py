"""A miniature of each public source in its real layout, and a user's folders of calls and segments on that genome."""

from pathlib import Path

import numpy as np
import pandas as pd

import ppfcore
from ppfcore.channels.sbs96 import CHANNEL_BY_BASES
from ppfcore.cohort.tissues import tissue_table
from ppfcore.study.downloads import sources
from workflow.paper.demo.layouts import write_bigwig, write_lines, write_two_bit

OLD = {"chr1": 300_000, "chr2": 200_000, "chrX": 100_000, "chrY": 20_000, "chrUn_gl000211": 5_000}
# On GRCh38, chr1 gains 10 kb at its start and chr2 is reversed.
NEW = OLD | {"chr1": 310_000}
TIMING_EFFECT = -0.4
HOSTILE = ["<img src=x onerror=alert(1)>", "</script><svg onload=alert(2)>", "__proto__", "=A1 'a' & \"b\" $x$"]


def timing(position: np.ndarray) -> np.ndarray:
    return 50 + 20 * np.sin(position / 9000)


class Miniature:
    def __init__(self, assembly: str) -> None:
        self.assembly, self.rng = assembly, np.random.default_rng(3)
        self.lengths = OLD if assembly == "GRCh37" else NEW
        self.bases = {name: self.rng.integers(4, size=length).astype(np.uint8) for name, length in self.lengths.items()}
        for bases in self.bases.values():
            for start in self.rng.integers(2000, len(bases) - 9, len(bases) // 200):
                bases[start : start + 7] = self.rng.choice([0, 3])
            bases[:1000] = 4

    def old_position(self, name: str, position: np.ndarray) -> np.ndarray:
        if self.assembly == "GRCh37":
            return position
        return {"chr1": position - 10_000, "chr2": NEW["chr2"] - 1 - position}.get(name, position)

    def write_sources(self, folder: Path, tissue: str = "breast") -> None:
        def path(source: str, assembly: str = self.assembly, **fields: str) -> Path:
            return Path(folder, sources.addresses(assembly, source)[0].format(**fields).rpartition("/")[2])

        own = tissue_table().loc[tissue]
        write_two_bit(self.bases, path("sequence"))
        write_lines([f"585\t{name}\t0\t1000\t1\tN\t1000\ttelomere\tno" for name in self.lengths], path("gaps"))
        write_lines(["chr1\t50000\t53000\tHigh Signal Region", "chr2\t9000\t9900\tLow Mappability"], path("blacklist"))
        genes = ["##description: evidence-based annotation", "##format: gtf"]
        for name in ("chr1", "chr2", "chrX"):
            for number, start in enumerate(range(5001, self.lengths[name] - 9000, 10_000)):
                attributes = (
                    f'gene_id "G{number}"; gene_type "{"lncRNA" if number % 5 == 4 else "protein_coding"}"; level 2;'
                )
                genes += [
                    f"{name}\tHAVANA\t{kind}\t{start}\t{start + 7000}\t.\t{'+-'[number % 2]}\t.\t{attributes}"
                    for kind in ("gene", "transcript", "exon")
                ]
        write_lines(genes, path("genes"))
        if self.assembly == "GRCh38":
            write_lines(["23\tchr1\t150000\t152000\tGJ212202.1"], path("centromeres"))
            chains = []
            for number, (name, length) in enumerate(OLD.items(), 1):
                new = f"{name} {NEW[name]} {'-' if name == 'chr2' else '+'} {NEW[name] - length} {NEW[name]}"
                chains += [
                    f"chain {length * 90} {name} {length} + 0 {length} {new} {number}",
                    "3000\t40\t40",
                    f"{length - 3040}",
                    "",
                ]
            write_lines(chains, path("chain"))
        starts = {name: np.arange(500, OLD[name] - 1000, 1000) for name in ("chr1", "chr2", "chrX")}
        wave = {name: (at, 1000, timing(at + 500)) for name, at in starts.items()}
        write_bigwig(wave, OLD, path("timing", "GRCh37", line=own["line"]))
        for mark in sources.MARKS:
            signal = {
                name: (np.arange(0, OLD[name], 200), 200, self.rng.gamma(1, size=OLD[name] // 200)) for name in starts
            }
            write_bigwig(signal, OLD, path("histone", "GRCh37", epigenome=own["epigenome"], mark=mark))

    def calls(self, size: int) -> pd.DataFrame:
        """Substitutions of SBS1, SBS2 and SBS5, slips in runs of T, and CC>TT doublets. All avoid early DNA."""
        rng, rows = self.rng, []
        spectrum = ppfcore.cosmic()[["SBS1", "SBS2", "SBS5"]].to_numpy() @ rng.dirichlet([3, 3, 3])
        for name in ("chr1", "chr2", "chrX"):
            bases, count = self.bases[name], size * self.lengths[name] // 10_000
            at = rng.integers(11_000, len(bases) - 20, count)
            wave = (timing(self.old_position(name, at)) - 50) / (20 / np.sqrt(2))
            at = at[rng.random(count) < np.exp(TIMING_EFFECT * wave) / 2]
            alt = (bases[at] + rng.integers(1, 4, len(at))) % 4
            chance = spectrum[CHANNEL_BY_BASES[bases[at - 1], bases[at], alt, bases[at + 1]]] / spectrum.max()
            text, kept = bases.tobytes().translate(b"ACGT".ljust(256, b"N")).decode(), rng.random(len(at)) < chance / 3
            rows += [
                (name, place + 1, text[place], "ACGT"[new]) for place, new in zip(at[kept], alt[kept], strict=True)
            ]
            for place in at.tolist():
                if text[place] != text[place + 1] and text[place + 1 : place + 7] in ("TTTTTT", "AAAAAA"):
                    ref, new = (text[place : place + 2], text[place])[:: rng.choice([1, -1])]
                    rows.append((name, place + 1, ref, new))
                elif (pair := text[place : place + 2]) in ("CC", "GG") and rng.random() < 0.025:
                    rows.append((name, place + 1, pair, "TT" if pair == "CC" else "AA"))
        return pd.DataFrame(rows, columns=["chrom", "pos", "ref", "alt"]).sort_values(["chrom", "pos"])

    def write_tumours(self, folder: Path, names: list[str], size: int = 500) -> None:
        """Mutect2's VCFs, and PURPLE's segments."""
        for number, name in enumerate(names):
            header = ["##fileformat=VCFv4.2", f"##reference=file:///refs/{self.assembly}.fa", f"##tumor_sample={name}"]
            header += [
                f"##normal_sample=N{number}",
                f"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tN{number}\t{name}",
            ]
            body = [
                f"{row.chrom}\t{row.pos}\t.\t{row.ref}\t{row.alt}\t.\tPASS\t.\tGT:AD\t0/0:30,0\t0/1:20,9"
                for row in self.calls(size).itertuples()
            ]
            write_lines(header + body, Path(folder, "calls", f"P{number}.vcf.gz"))
            segments = ["chromosome\tstart\tend\tcopyNumber\tbafCount"]
            segments += [f"{chrom}\t1\t{self.lengths[chrom]}\t2.01\t9" for chrom in ("chr1", "chr2", "chrX")]
            write_lines(segments, Path(folder, "segments", f"P{number}.purple.cnv.somatic.tsv"))
