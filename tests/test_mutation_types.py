"""Doublets and indels: their classes under every spelling, their ledgers and sites, and fits of them."""

import re
from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.stats import rankdata

import ppfcore
from ppfcore.channels import DBS78, ID83, TYPES
from ppfcore.channels.base import reverse_complement
from ppfcore.model.opportunity import Opportunity
from ppfcore.reading.signatures import resolve_signatures
from ppfcore.storage import read_table
from workflow.analyses.across_types import across_types

pytestmark = pytest.mark.filterwarnings("ignore::ppfcore.InputWarning")
COLUMNS = ["sample", "chrom", "pos", "ref", "alt"]


def repetitive(rng, pieces=700):
    units = ("".join(rng.choice(list("ACGT"), rng.integers(1, 7))) for _ in range(pieces))
    return "".join((unit * 9)[: rng.integers(1, 7 * len(unit) + 2)] for unit in units)


def read(folder, genome, rows, kind, columns=COLUMNS, **options):
    path = folder / f"genome{len(list(folder.iterdir()))}.fa"
    path.write_text(f">chr1\n{genome}\n")
    return ppfcore.cohort_from_frames(pd.DataFrame(rows, columns=columns), path, mutation_type=kind, **options)


def labels(cohort):
    """By row of the input."""
    return pd.Series(np.array(cohort.channels)[cohort.mutations.channel], cohort.mutations.line).sort_index().tolist()


def ledger(cohort):
    assert (cohort.ledger.drop(columns="read").sum(axis=1) == cohort.ledger["read"]).all()
    return {name: count for name, count in cohort.ledger.sum().items() if count}


def places(genome, at, unit, deleted):
    """Every index and unit that give the same sequence, found by trying them all."""
    size = len(unit)
    long = genome if deleted else genome[:at] + unit + genome[at:]
    short = long[:at] + long[at + size :]
    near = range(max(at - 150, 0), at + 150)
    return [(start, long[start : start + size]) for start in near if long[:start] + long[start + size :] == short]


def class_by_definition(genome, at, unit, deleted):
    size, spellings = len(unit), places(genome, at, unit, deleted)
    at, unit = spellings[0]
    copies = len(re.match(f"(?:{unit})*", genome[at:])[0]) // size - deleted
    stem = f"{min(size, 5)}:{'Del' if deleted else 'Ins'}"
    if size == 1:
        return f"{stem}:{'C' if unit in 'CG' else 'T'}:{min(copies, 5)}"
    if deleted and not copies and len(spellings) > 1:
        return f"{stem}:M:{min(len(spellings) - 1, 5)}"
    return f"{stem}:R:{min(copies, 5)}"


@pytest.fixture(scope="module")
def indels():
    """A genome, and indels on it of every class, each with the class that the definition gives."""
    rng = np.random.default_rng(1)
    genome, found = repetitive(rng), {}
    for _ in range(9000):
        at, size, deleted = int(rng.integers(200, len(genome) - 200)), int(rng.integers(1, 8)), rng.random() < 0.6
        copied = deleted or rng.random() < 0.7
        unit = genome[at : at + size] if copied else "".join(rng.choice(list("ACGT"), size))
        window = genome[at - 160 : at + 170]
        found.setdefault(class_by_definition(window, 160, unit, deleted), []).append((at, unit, deleted))
    assert found.keys() == set(ID83.channels)
    return genome, [(label, *indel) for label, own in found.items() for indel in own[:3]]


def spellings(genome, at, unit, deleted):
    for start, own in places(genome, at, unit, deleted):
        before, after = genome[start - 3 : start], genome[start + len(own) * deleted :][:2]
        for position, long, short in (
            (start, before[-1] + own, before[-1]),
            (start + 1, own + after[0], after[0]),
            (start + deleted, own, "-"),
            (start - 2, (before + own + after).lower(), before + after),
        ):
            yield (position, long, short) if deleted else (position, short, long)


def test_every_spelling_of_an_indel_is_one_event_of_the_defined_class(indels, tmp_path):
    genome, events = indels
    rows = [(f"T{at:04}", "chr1", *own) for at, (_, *indel) in enumerate(events) for own in spellings(genome, *indel)]
    cohort = read(tmp_path, genome, rows, "ID83")
    assert labels(cohort) == [event[0] for event in events]
    assert ledger(cohort) == {"read": len(rows), "kept": len(events), "duplicate": len(rows) - len(events)}
    order = np.argsort(cohort.mutations.sample)
    for (_, at, unit, deleted), row in zip(events, order, strict=True):
        start, own = places(genome, at, unit, deleted)[0]
        pair = (genome[start - 1] + own, genome[start - 1])[:: 1 if deleted else -1]
        assert (cohort.mutations.position[row], cohort.changes[cohort.mutations.change[row]]) == (start, ">".join(pair))


def test_an_indel_has_the_same_class_on_the_other_strand(indels, tmp_path):
    genome, events = indels
    mirror, rows = reverse_complement(genome), []
    for number, (_, at, unit, deleted) in enumerate(events):
        mirrored = len(genome) - at - len(unit) * deleted, reverse_complement(unit), deleted
        rows.append((number, "chr1", *next(spellings(mirror, *mirrored))))
    cohort = read(tmp_path, mirror, rows, "ID83")
    assert labels(cohort) == [event[0] for event in events]
    sides = cohort.mutations.side[np.argsort(cohort.mutations.line)]
    assert all(
        side == (1 if unit in "AG" else -1)
        for side, (_, _, unit, _) in zip(sides, events, strict=True)
        if len(unit) == 1
    )


@pytest.mark.parametrize(
    ("context", "ref", "alt", "label"),
    [
        ("ACGTACGTACGTG", "C", "CACGT", "4:Ins:R:3"),
        ("AATGCAATGCG", "C", "CAATGC", "5:Ins:R:2"),
        ("AATGCAATGCAATGCG", "C", "CAATGC", "5:Ins:R:3"),
        ("AATGC" * 5 + "G", "GAATGC", "G", "5:Del:R:4"),
        ("TTTTTTG", "CT", "C", "1:Del:T:5"),
        ("AAAAG", "C", "CA", "1:Ins:T:4"),
        ("TTGAAGTTC", "CTTGAAG", "C", "5:Del:M:2"),
    ],
)
def test_indels_worked_by_hand(tmp_path, context, ref, alt, label):
    genome = f"GGAT{ref[0]}{context}TAGGCA"
    assert labels(read(tmp_path, genome, [("a", "chr1", 5, ref, alt)], "ID83")) == [label]


@pytest.mark.parametrize(
    ("columns", "place"),
    [
        (["Start_Position", "End_Position"], (4, 5)),
        (["start", "end"], (4, 4)),
        (["start", "end"], (5, 4)),
        (["chromosome_start", "chromosome_end"], (5, 5)),
    ],
)
def test_each_layout_places_a_dashed_insertion_its_own_way(tmp_path, columns, place):
    rows, names = [("a", "chr1", *place, "-", "AC")], ["sample", "chrom", *columns, "ref", "alt"]
    assert labels(read(tmp_path, "GGTTACACACGGT", rows, "ID83", names)) == ["2:Ins:R:3"]


def test_odd_indels_are_counted(tmp_path):
    genome = "AACGTGCATGCANNNGTCAGTCGATCGGATT"
    good = [(position, genome[position - 1], genome[position - 1] + "GAG") for position in (3, 5, 7, 19, 21)]
    odd = [(1, "AA", "A"), (0, "-", "C"), (1, "A", "-"), (29, "AT", "A"), (31, "T", "TT"), (31, "-", "G")]
    odd += [(30, "TTAC", "T"), (11, "CA", "C"), (13, "NN", "N"), (6, "G", "GNT")]
    odd += [(5, "GG", "G"), (5, "TGC", "AA"), (5, "T", "A"), (5, "TG", "CA"), (5, "T", "<DEL>"), (5, "NA", "A")]
    cohort = read(tmp_path, genome, [("a", "chr1", *row) for row in good + odd], "ID83")
    assert ledger(cohort) == {
        "read": 22,
        "kept": 5,
        "unknown_context": 10,
        "reference_mismatch": 1,
        "complex": 1,
        "substitution": 3,
        "not_a_substitution": 2,
    }


def test_indels_on_another_assembly_are_refused(tmp_path):
    with pytest.raises(ppfcore.InputError, match=r"line \d.*reference base differs"):
        read(tmp_path, "ACGT" * 20, [("a", "chr1", at, "TT", "T") for at in (5, 9, 13)], "ID83")


def test_the_channels_are_cosmics():
    for kind in TYPES.values():
        path = ppfcore.data.FOLDER / f"COSMIC_v3.4_{kind.cosmic_tables['GRCh38']}"
        assert sorted(pd.read_csv(path, sep="\t").iloc[:, 0]) == sorted(kind.channels)
        assert set(ppfcore.cosmic("GRCh38", kind.name)) <= set(read_table(path.with_name("aetiologies.tsv")).index)


def test_a_doublet_is_the_same_however_it_is_written(tmp_path):
    pairs = ["".join(pair) for pair in product("ACGT", repeat=2)]
    changes = [(ref, alt) for ref, alt in product(pairs, pairs) if ref[0] != alt[0] and ref[1] != alt[1]]
    genome = "".join(f"GA{ref}C" for ref, _ in changes)
    whole, split, padded = [], [], []
    for number, (ref, alt) in enumerate(changes):
        at = 5 * number + 3
        whole.append(("a", "chr1", at, ref, alt))
        split += [("a", "chr1", at + 1, ref[1], alt[1]), ("a", "chr1", at, ref[0], alt[0])]
        padded.append(("a", "chr1", at - 1, f"A{ref}C", f"A{alt}C"))
    cohorts = [read(tmp_path, genome, rows, "DBS78") for rows in (whole, split, padded, whole + split)]
    cohorts.append(
        ppfcore.cohort_from_frames(pd.DataFrame(split, columns=COLUMNS), {"chr1": len(genome)}, mutation_type="DBS78")
    )
    for cohort in cohorts:
        for (ref, alt), channel in zip(changes, cohort.mutations.channel, strict=True):
            assert DBS78.channels[channel] in (f"{ref}>{alt}", f"{reverse_complement(ref)}>{reverse_complement(alt)}")
        assert cohort.mutations.position.tolist() == [row[2] for row in whole]
        assert [cohort.changes[code] for code in cohort.mutations.change] == [">".join(change) for change in changes]
    assert set(cohorts[0].mutations.channel) == set(range(78))
    assert ledger(cohorts[1]) == {"read": 288, "kept": 144, "second_base": 144}


def test_what_is_no_doublet_is_counted(tmp_path):
    rows = [("a", 2, "CG", "TT", "PASS"), ("a", 6, "CGT", "AAA", "PASS"), ("a", 11, "G", "A", "PASS")]
    rows += [("b", 12, "T", "A", "PASS"), ("a", 14, "CGT", "AGA", "PASS"), ("a", 20, "TA", "T", "low")]
    rows += [
        ("a", 24, "T", "A", "low"),
        ("a", 27, "GT", "AA", "low"),
        ("a", 31, "G", "A,C", "PASS"),
        ("a", 32, "T", "A", "PASS"),
    ]
    cohort = read(
        tmp_path,
        "ACGT" * 10,
        [(*row, "chr1") for row in rows],
        "DBS78",
        ["sample", "pos", "ref", "alt", "filter", "chrom"],
    )
    assert ledger(cohort) == {
        "read": 16,
        "kept": 1,
        "second_base": 1,
        "complex": 6,
        "single_base": 5,
        "indel": 1,
        "filter:low": 2,
    }


@pytest.mark.parametrize(
    ("kind", "kept", "others"),
    [
        ("SBS96", "A[C>T]G", {"indel": 1, "doublet": 1}),
        ("DBS78", "CC>TT", {"indel": 1, "single_base": 1}),
        ("ID83", "1:Del:T:5", {"substitution": 2}),
    ],
)
def test_a_channel_column_needs_no_sequence(kind, kept, others):
    calls = pd.DataFrame(
        {"sample": "a", "chrom": "1", "pos": [10, 20, 30], "channel": ["A[C>T]G", "GG>AA", "1:del:T:5"]}
    )
    cohort = ppfcore.cohort_from_frames(calls, {"1": 100}, mutation_type=kind)
    assert (labels(cohort), ledger(cohort), cohort.mutation_type) == ([kept], {"read": 3, "kept": 1} | others, kind)


def test_indels_need_a_sequence_or_labels():
    with pytest.raises(ppfcore.InputError, match=r"this indel has no channel.*1:Del:T:5"):
        ppfcore.cohort_from_frames(
            pd.DataFrame([("a", "1", 5, "AT", "A")], columns=COLUMNS), {"1": 99}, mutation_type="ID83"
        )


def sites_by_hand(genome, kind):
    """Index of the site's base, class and side."""
    for at in range(len(genome) - 1):
        if "N" in (pair := genome[at : at + 2]):
            continue
        if kind is DBS78:
            yield (at, pair, 0) if pair in kind.classes else (at, reverse_complement(pair), 1)
            continue
        yield at, "any", 0
        for base in set("ACGT") - {genome[at]}:
            run, name = len(re.match(f"{base}*", genome[at + 1 : at + 99])[0]), {"A": "T", "G": "C"}.get(base, base)
            for length in [str(run)] * (run < 6) + ["5+"] * (run >= 5) + ["6+"] * (run >= 6):
                yield at, name + length, int(base in "AG")


@pytest.mark.parametrize("kind", [DBS78, ID83], ids=["DBS78", "ID83"])
def test_sites_equal_a_count_by_hand(kind, indels, tmp_path):
    genome = indels[0][:3000] + "NNNN" + indels[0][3000:5000]
    (tmp_path / "genes.bed").write_text("chr1\t0\t5004\tg\t0\t+\n")
    mask = pd.DataFrame([("chr1", 333, 777)], columns=["chrom", "start", "end"])
    rows = [("a", "chr1", genome.index("CT", 50) + 1, "CT", "AA" if kind is DBS78 else "C")]
    sites = read(
        tmp_path,
        genome,
        rows,
        kind.name,
        bin_width=500,
        exclude=mask,
        strands={"transcription": tmp_path / "genes.bed"},
    ).sites
    expected, whole = np.zeros_like(sites.counts), Counter()
    for at, name, side in sites_by_hand(genome, kind):
        expected[at // 500, side, kind.classes.index(name)] += not 333 <= at < 777
        whole[name] += 1
    np.testing.assert_array_equal(sites.counts, expected)
    np.testing.assert_allclose(sites.shares * (len(genome) - 6), [whole[name] for name in kind.classes])


def test_each_indel_lies_on_a_site_of_its_class(indels, tmp_path):
    genome, events = indels
    rows = [(number, "chr1", *list(spellings(genome, *indel))[-1]) for number, (_, *indel) in enumerate(events)]
    cohort = read(tmp_path, genome, rows, "ID83", bin_width=1)
    sites, mutations = cohort.sites, cohort.mutations
    assert (sites.counts[mutations.bin, 0, sites.class_of[mutations.channel]] > 0).all()


def stranded_calls(genome, rng, count=2500):
    """Deletions of one base and doublets, twice as common where the + strand, which is coding, has the pyrimidine."""
    rows = []
    for at in rng.integers(20, len(genome) - 20, 4 * count).tolist():
        pair, sample = genome[at : at + 2], f"T{rng.integers(12):02}"
        if genome[at - 1] != pair[0] and (pair[0] in "CT" or rng.random() < 0.5):
            rows.append((sample, "chr1", at, genome[at - 1 : at + 1], genome[at - 1]))
        if rng.random() < 0.1:
            rows.append((sample, "chr1", at, genome[at - 1 : at + 3], genome[at - 1]))
        if set(pair) - set("AG") or rng.random() < 0.5:
            rows.append((sample, "chr1", at + 1, pair, pair.translate(str.maketrans("ACGT", "GTAC"))))
    return rows


@pytest.mark.parametrize(("kind", "opportunity"), [("ID83", True), ("DBS78", True), ("ID83", False)])
def test_strands_act_only_where_they_have_a_meaning(kind, opportunity, tmp_path):
    rng = np.random.default_rng(2)
    genome = "".join(rng.choice(list("ACGT"), 300_000, p=[0.2, 0.2, 0.2, 0.4]))
    (tmp_path / "genes.bed").write_text("chr1\t0\t300000\tg\t0\t+\n")
    cohort = read(
        tmp_path, genome, stranded_calls(genome, rng), kind, strands={"transcription": tmp_path / "genes.bed"}
    )
    fit = ppfcore.fit(cohort, max_signatures=1, starts=1, opportunity=opportunity, strands="transcription")
    effects = fit.strands.set_index("substitution")["estimate"]
    assert list(effects.index) == ["all", *TYPES[kind].stranded]
    assert effects["all"] == pytest.approx(np.log(2), abs=0.1)
    view = fit.view_of(cohort)
    factors = Opportunity(view).log_factors(fit.parameters.strands).reshape(9, -1)
    assert (np.abs(factors).max(axis=0) > 0).tolist() == [group in TYPES[kind].stranded for group in TYPES[kind].groups]


def test_strands_are_refused_where_no_mutation_has_one(tmp_path):
    (tmp_path / "genes.bed").write_text("chr1\t0\t30\tg\t0\t+\n")
    cohort = read(
        tmp_path,
        "ACGT" * 10,
        [("a", "chr1", 5, "AC", "GG")],
        "DBS78",
        strands={"transcription": tmp_path / "genes.bed"},
    )
    with pytest.raises(ppfcore.InputError, match="only CC>NN, CT>NN, TC>NN, TT>NN"):
        ppfcore.fit(cohort, strands="transcription")
    with pytest.raises(ppfcore.InputError, match="holds DBS78"):
        ppfcore.fit(cohort, mutation_type="ID83")
    with pytest.raises(ppfcore.InputError, match="mutation_type: ID83"):
        ppfcore.fit(cohort, signatures=["ID1"])


@pytest.mark.parametrize("kind", ["DBS78", "ID83"])
def test_signature_tables_and_presence_know_the_type(kind, tmp_path):
    catalogue = ppfcore.cosmic("GRCh37", kind)
    for table in (catalogue.iloc[::-1], catalogue.T):
        table.to_csv(tmp_path / "own.csv")
        np.testing.assert_allclose(resolve_signatures(tmp_path / "own.csv", catalogue.index, None), catalogue)
    counts = np.random.default_rng(1).poisson(catalogue.iloc[:, [0, 5]] @ np.array([[300, 300], [0, 300]]))
    calls = ppfcore.presence(pd.DataFrame(counts, catalogue.index, ["a", "b"]), "cosmic").query("activity > 0")
    # A signature that most real tumours have may take a few mutations too.
    chief = calls.query("activity > 60")
    assert chief[["sample", "signature"]].to_numpy().tolist() == [
        [name, catalogue.columns[at]] for name, at in (("a", 0), ("b", 0), ("b", 5))
    ]
    assert chief["activity"].sum() > 0.9 * counts.sum()


def test_burden_alone_does_not_relate_two_types():
    rng = np.random.default_rng(1)
    burden, shared = rng.lognormal(0, 1, (200, 1)), rng.lognormal(0, 0.5, 200)
    left, right = (pd.DataFrame(burden * rng.lognormal(0, 0.3, (200, 8))).add_prefix(name) for name in ("SBS", "ID"))
    left["SBS0"], right["ID0"] = left["SBS0"] * shared, right["ID0"] * shared
    table = across_types({"left": left, "right": right})
    assert table["spearman"].min() > 0.7
    assert table.query("partial > 0.4")[["signature", "other_signature"]].to_numpy().tolist() == [["SBS0", "ID0"]]
    rest = np.vander(rankdata(left.iloc[:, 1:].sum(axis=1) + right.iloc[:, 1:].sum(axis=1)), 2)
    ranks = rankdata([left["SBS0"], right["ID0"]], axis=1).T
    assert table["partial"][0] == pytest.approx(np.corrcoef((ranks - rest @ np.linalg.lstsq(rest, ranks)[0]).T)[0, 1])


def test_a_few_doublets_of_many_signatures_still_keep_one_active():
    catalogue = ppfcore.cosmic("GRCh37", "DBS78")
    channels = np.random.default_rng(0).choice(catalogue.index, 150, p=catalogue.mean(axis=1))
    calls = pd.DataFrame(
        {"sample": np.arange(150) // 5, "chrom": "1", "pos": 100 * np.arange(1, 151), "channel": channels}
    )
    cohort = ppfcore.cohort_from_frames(calls, {"1": 20_000}, mutation_type="DBS78")
    with pytest.raises(ppfcore.InputError, match="No signature is active"):
        ppfcore.fit(cohort, signatures=list(catalogue))
    assert ppfcore.fit(cohort, signatures="cosmic").active.sum() == 1
