"""Cohorts that are only a matrix of counts."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from itertools import product

import numpy as np
import pandas as pd
import pytest

from ppfcore import cosmic, load_study
from ppfcore.channels import SBS96, TYPES
from ppfcore.cli import main
from ppfcore.cohort.counts import read_count_cohort
from ppfcore.errors import InputError, InputWarning
from ppfcore.reading.counts import read_sites
from ppfcore.storage import read_table
from tests.test_layouts import write_xlsx
from tests.toy import ROOT, ppf

FIVE = ["0", "1", "2", "3", "4", "5+"]
SIX, LONG = ["1", "2", "3", "4", "5", "6+"], ["2", "3", "4", "5+"]
HOMOLOGY = ["2_1", "3_1", "3_2", "4_1", "4_2", "4_3", "5+_1", "5+_2", "5+_3", "5+_4", "5+_5+"]
# Each tool's indel labels in its own order, which is also SigProfiler's.
PCAWG = ["_".join(own) for own in product(["DEL", "INS"], "CT", "1", FIVE)]
PCAWG += ["_".join(own) for own in product(["DEL", "INS"], ["repeats"], LONG, FIVE)]
PCAWG += [f"DEL_MH_{own}" for own in HOMOLOGY]
PATTERNS = [
    f"{what}_{event}_{repeats}"
    for units in ("CT", [f"{size}bp" for size in LONG])
    for event, counts in (("deletion", SIX), ("insertion", FIVE))
    for what, repeats in product(units, counts)
] + [own.replace("_", "bp_deletion_with_microhomology_") for own in HOMOLOGY]
LABELS = [
    *((name, list(kind.channels)) for name, kind in TYPES.items()),
    ("SBS96", [f"{own[2:5]},{own[0]}{own[2]}{own[6]}" for own in SBS96.channels]),
    *(("DBS78", [own.replace(">", mark) for own in TYPES["DBS78"].channels]) for mark in "_,"),
    *(("ID83", own) for own in (PATTERNS, PCAWG, [own.replace("_", ",") for own in PCAWG])),
]


def read_counts(path):
    return read_count_cohort([path], "genome", "GRCh37").for_fit().counts


def matrix(kind="SBS96"):
    channels = list(TYPES[kind].channels)
    return pd.DataFrame(np.arange(4 * len(channels)).reshape(-1, 4), channels, ["007", "T2", "T3", "T4"])


@pytest.mark.parametrize(("kind", "labels"), LABELS)
def test_each_layout_gives_the_same_counts(tmp_path, kind, labels):
    expected, path = matrix(kind), tmp_path / "m.csv"
    table, parts = expected.set_axis(labels).iloc[::-1], labels[0].count(",") + 1
    texts = [",".join(["A", "B", "C", "D"][:parts]) + table.to_csv().replace('"', "")]
    texts += [table.T.to_csv(sep="\t"), table.to_csv(sep=" ", index_label=False)] * (parts == 1)
    for text in texts:
        path.write_text(text)
        assert read_counts(path).to_dict() == expected.to_dict()
        assert list(read_counts(path).index) == list(expected.index)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    ("cell", "cause"), [("0.5", "a fraction"), ("-3", "negative"), ("1.000", "no plain whole"), ("NA", "no count")]
)
def test_a_bad_count_is_named_with_its_line(tmp_path, turned, cell, cause):
    table = matrix().astype(str)
    table.iloc[5, 1] = cell
    (table.T if turned else table).to_csv(tmp_path / "m.csv")
    with pytest.raises(InputError, match=rf"m\.csv\D+{3 if turned else 7}\b.*{cell}.*{cause}"):
        read_counts(tmp_path / "m.csv")


@pytest.mark.parametrize("turned", [False, True])
def test_repeats_and_totals_are_refused_and_empty_tumours_named(tmp_path, turned):
    def read(table):
        (table.T if turned else table).to_csv(tmp_path / "m.csv")
        return read_counts(tmp_path / "m.csv")

    for table, cause in (
        (matrix().rename(columns={"T3": "T2"}), "'T2'"),
        (matrix().assign(All=matrix().sum(axis=1)), "'All' sums up"),
        (matrix().iloc[1:], "is missing"),
    ):
        with pytest.raises(InputError, match=cause):
            read(table)
    with pytest.warns(InputWarning, match=r"no fit of SBS96: T3"):
        assert list(read(matrix().assign(T3=0))) == ["007", "T2", "T4"]


def test_sites_of_both_strands_are_added(tmp_path):
    rows = [f"{''.join(bases)}\t{1 + (bases == ('C', 'G', 'T'))}\n" for bases in product("ACGT", repeat=3)]
    (path := tmp_path / "sites.tsv").write_text("".join(rows))
    assert list(read_sites(path, SBS96)) == [2 + (own == "ACG") for own in SBS96.classes]
    path.write_text("".join(rows[1:]))
    with pytest.raises(InputError, match="no site of AAA"):
        read_sites(path, SBS96)


@pytest.mark.parametrize(
    "key", ["covariates: [GC]", "strands: [transcription]", "mcmc: true", "held_out: [chr2]", "elements: m.csv"]
)
def test_what_needs_positions_is_refused(tmp_path, key):
    matrix().to_csv(tmp_path / "m.csv")
    study = tmp_path / "study.yaml"
    study.write_text(f"name: s\ncohorts: {{m: {{counts: m.csv}}}}\nanalyses: {{a: {{sparse: true, {key}}}}}")
    with pytest.raises(InputError, match=rf"analyses\.a\.{key.split(':')[0]}: this needs positions"):
        load_study(study)


def test_init_takes_the_type_from_the_labels(tmp_path, capsys):
    matrix("ID83").set_axis(PATTERNS).to_csv(tmp_path / "m.csv")
    study = tmp_path / "study.yaml"
    assert main(["init", str(study), "--counts", str(tmp_path / "m.csv")]) == main(["check", str(study)]) == 0
    assert "indels in 4 tumours" in capsys.readouterr().out
    assert {keys.kind.name for keys in load_study(study).analyses.values()} == {"ID83"}
    study.write_text(study.read_text().replace("ID83", "SBS96"))
    with pytest.raises(InputError, match="counts of ID83 only"):
        load_study(study)


def interrupted(folder, once):
    """The status and the words of a run that gets Ctrl-C when this file appears."""
    code = "import signal, sys, ppfcore.cli; signal.signal(2, signal.default_int_handler); sys.exit(ppfcore.cli.main())"
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-c", code, "run", "study.yaml"], cwd=folder, **options) as run:
        while run.poll() is None and not (folder / once).exists():
            time.sleep(0.01)
        os.killpg(run.pid, signal.SIGINT)
        said = run.communicate()[0]  # which returns only when every job has ended too
    return run.returncode, said


def test_exome_counts_run_to_a_report_in_spite_of_ctrl_c(tmp_path):
    """The expected counts on sites whose composition differs from the genome's must give back the truth."""
    folder, signatures = ROOT / "ppfcore/cohort/composition", cosmic()[["SBS1", "SBS5", "SBS13"]]
    exome, genome = (read_table(folder / f"trinucleotides_GRCh37{part}.txt")["count"] for part in ("_exome", ""))
    spectra = signatures.mul(
        (exome / genome)[[own[0] + own[2] + own[6] for own in signatures.index]].to_numpy(), axis=0
    )
    truth = pd.DataFrame({f"T{at}": [1000, 5000, 2000 * (at % 2)] for at in range(12)}, signatures.columns)
    (spectra / spectra.sum() @ truth).round().to_csv(tmp_path / "m.csv")
    (tmp_path / "study.yaml").write_text(
        "name: s\ncohorts: {m: {counts: m.csv, sites: exome, tissue: Bladder}}\n"
        "analyses: {a: {sparse: true, signatures: [SBS1, SBS4, SBS5, SBS13]}}"
    )
    status, said = interrupted(tmp_path, "results/s/logs/fit_start/a_1.log")
    assert status == 130
    said = re.sub(r"^This first run also compiles .*\n", "", said)
    assert re.fullmatch(r"(\[[\d:]+\] .*\n)+Interrupted\. Run the same command to go on from here\.\n", said)
    made = (counts := tmp_path / "results/s/cohorts/m/counts.tsv").stat().st_mtime_ns
    done = ppf("run", "study.yaml", "--cores", "1", cwd=tmp_path)
    assert done.returncode == 0, done.stdout
    assert done.stdout.startswith("[") and counts.stat().st_mtime_ns == made
    result = tmp_path / "results/s/analyses/a/map"
    assert read_table(result / "activities.tsv").T.to_numpy() == pytest.approx(truth.to_numpy(), rel=0.03)
    assert read_table(result / "samples.tsv")["cosine"].min() > 0.99
    assert json.loads((result / "summary.json").read_text())["inactive"] == ["SBS4"]
    page = (tmp_path / "results/s/report.html").read_text()
    assert "come from exomes" in page
    assert "those of its tissue (bladder)." in page
    assert "Which covariates matter" not in page


def test_a_spreadsheet_is_read_either_way_round(tmp_path):
    for table in (matrix(), matrix().T):
        write_xlsx(tmp_path / "m.xlsx", table.reset_index())
        assert read_counts(tmp_path / "m.xlsx").to_dict() == matrix().to_dict()
