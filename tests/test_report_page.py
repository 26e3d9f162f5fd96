"""The page itself: what it says of processes, and what a reader can take out of it."""

import html
import io
import re
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import ppfcore
from benchmarks.browser import start_browser
from ppfcore.storage import read_table, write_table
from ppfcore.study.study import Study
from ppfcore.summaries.tables import Tables
from workflow.report.applied import write_report
from workflow.report.results import Result
from workflow.report.tumours import _analysis_data

pytestmark = pytest.mark.filterwarnings("ignore::ppfcore.InputWarning")
SIGNATURES = ppfcore.cosmic()[["SBS1", "SBS5", "SBS3", "SBS2", "SBS13"]]
# A spreadsheet would change the first five.
CHANGED, ODD = ["=1+1", "007", "MARCH1", "1E5", "2020-01-02"], ['<b>"x"</b>', "MARK1", "has SBS3 and x > 1"]
NAMES = [*CHANGED, *ODD, *(f"T{number}" for number in range(102))]  # more than the list draws at once


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(1)
    activities = np.tile([300.0, 1500, 0, 0, 0], (len(NAMES), 1))
    activities[::3, 2], activities[::4, 3:] = 5000, 800
    activities[-3:] /= 300
    return pd.DataFrame(rng.poisson(SIGNATURES.to_numpy() @ activities.T), SIGNATURES.index, NAMES)


@pytest.fixture(scope="module")
def report_of(counts, tmp_path_factory):
    """Scores some of the tumours as `ppf apply` does, and returns the folder."""
    fit = ppfcore.fit(ppfcore.cohort_from_counts(counts.iloc[:, 8:20]), signatures=list(SIGNATURES), sparse=True)

    def write(names):
        folder, cohort = tmp_path_factory.mktemp("report"), ppfcore.cohort_from_counts(counts[names])
        ppfcore.write_results(ppfcore.apply(fit, cohort), cohort, folder)
        write_table(cohort.counts, folder / "counts.tsv")
        write_table(cohort.ledger, folder / "ledger.tsv")
        write_report(Study(name="synthetic"), folder)
        return folder

    return write


@pytest.fixture(scope="module")
def folder(report_of):
    return report_of(NAMES)


@pytest.fixture(scope="module")
def browser():
    pytest.importorskip("selenium")
    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        pytest.skip("needs chromium and chromedriver")
    with start_browser() as started:
        yield started


def first_screen(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return html.unescape(re.sub("<[^>]+>", " ", page[page.index('id="findings"') : page.index("<h2")]))


def read_saved(content):
    table = pd.read_csv(io.BytesIO(content), sep="\t", dtype={0: str}, keep_default_na=False, na_values=[""])
    return table.set_index(table.columns[0]).rename(index=lambda name: name.removeprefix("'"))


def test_a_discovered_signature_is_set_against_the_verdict_on_its_process(folder):
    tables = Tables.read(folder)
    found = replace(
        tables,
        overview=tables.overview.assign(status="known").rename({"SBS3": "SigN01"}),
        activities=tables.activities.rename(columns={"SBS3": "SigN01"}),
        signatures=tables.signatures.rename(columns={"SBS3": "SigN01"}),
        presence=tables.presence.replace("SBS3", "SigN01"),
    )
    data = _analysis_data(Result("denovo", "tumours", found, read_table(folder / "samples.tsv")))
    assert ("HRD", ["SigN01"]) in data["members"]


def test_tumours_with_a_process_are_counted_from_the_verdicts_alone(folder, tmp_path):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    verdicts = read_table(tmp_path / "processes.tsv", index=False)
    verdicts["status"] = "absent"
    verdicts.loc[verdicts.index[verdicts["process"] == "HRD"][:9], "status"] = ["present"] * 7 + ["undetermined"] * 2
    write_table(verdicts, tmp_path / "processes.tsv", index=False)
    write_report(Study(name="synthetic"), tmp_path)
    text = first_screen(tmp_path)
    assert (read_table(tmp_path / "activities.tsv")["SBS3"] > 0).sum() > 30
    assert "the verdicts find HRD in 7 (undetermined in 2)." in text
    assert re.search(r"HRD\s+Failed homologous recombination\s+7\s+2\s", text)
    assert "no clinical test" in text


def test_a_tumour_with_few_mutations_is_not_said_to_lack_anything(report_of):
    folder = report_of(NAMES[-1:])
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "No process could be shown to be present" in first_screen(folder)
    assert "undetermined" in first_screen(folder) and "no clinical test" in first_screen(folder)
    assert "too few to tell whether a signature is missing" in page.partition('id="trust"')[2].partition("<h2")[0]


def test_the_saved_list_has_the_numbers_of_the_tables(browser, folder):
    browser.open(folder / "report.html")
    content = browser.save(browser.button("#list", "Save as TSV"))
    saved = read_saved(content)
    assert sorted(saved.index) == sorted(NAMES)
    assert {line.split("\t")[0][1:] for line in content.decode().splitlines() if line[0] == "'"} == set(CHANGED)
    presence = read_table(folder / "presence.tsv", index=False).pivot(index="sample", columns="signature")
    for column, ending, error in [
        ("activity", "", 0.01),
        ("probability", " probability", 0.0005),
        ("lower", " lower", 0.005),
        ("upper", " upper", 0.005),
    ]:
        expected = presence[column].loc[saved.index]
        np.testing.assert_allclose(saved[expected.columns + ending], expected, atol=error + 1e-9)
    verdicts = read_table(folder / "processes.tsv", index=False).pivot(index="sample", columns="process")
    status, probability = (verdicts[column].loc[saved.index] for column in ("status", "probability"))
    assert (saved[status.columns] == status).all(axis=None)
    np.testing.assert_allclose(saved[status.columns + " probability"], probability.astype(float), atol=0.00051)

    has_sbs3 = presence["activity"]["SBS3"].loc[saved.index] > 0
    for text, wanted in [
        ("has sbs3 and mutations > 7,500", has_sbs3 & (saved["mutations"] > 7500)),
        ("lacks HRD", status["HRD"] == "absent"),
        ("HRD = undetermined", status["HRD"] == "undetermined"),
        (ODD[2], saved.index == ODD[2]),
    ]:
        browser.filter(text)
        browser.button("#list", "Copy").click()
        copied = read_saved(browser.paste().encode())
        assert 0 < len(copied) < len(saved)
        pd.testing.assert_frame_equal(copied, saved[wanted], check_dtype=False)
        assert browser.find("#chosen").text in copied.index


def test_a_saved_table_is_not_rounded(browser, folder):
    browser.open(folder / "report.html")
    saved = read_saved(browser.save(browser.button("[data-name=stored_fit_signatures]", "Save as TSV")))
    totals = read_table(folder / "activities.tsv").sum()
    np.testing.assert_allclose(saved["share (%)"], 100 * totals[saved.index] / totals.sum(), rtol=1e-7)


def test_one_tumour_opens_with_its_verdicts_and_saves_its_spectrum(browser, report_of, counts):
    name, folder = "1E5", report_of(["1E5"])
    browser.open(folder / "report.html", "phone")
    verdicts = read_saved(browser.save(browser.button("#verdicts", "Save as TSV")))
    assert (verdicts.at["HRD", "verdict"], verdicts.at["HRD", "signatures"]) == ("present", "SBS3")
    assert verdicts.at["UV", "verdict"] == "absent"
    figure = ElementTree.fromstring(browser.save(browser.button("#types", "Save as SVG")))
    texts = [text.text for text in figure.findall("{*}text")]
    assert texts[0].startswith(f"{name}: {counts[name].sum():,} substitutions")
    assert texts.count("ACA") == 3 and "C>T" in texts
    channels = [group.find("{*}title").text.partition(":")[0] for group in figure.findall("{*}g")]
    heights = np.array(
        [[float(bar.get("height")) for bar in group.findall("{*}rect")] for group in figure.findall("{*}g")]
    )
    fitted = read_table(folder / "signatures.tsv") @ read_table(folder / "activities.tsv").loc[name]
    expected = np.column_stack([counts.loc[channels, name], fitted[channels]])
    np.testing.assert_allclose(heights / heights.max(), expected / expected.max(), atol=1e-3)
