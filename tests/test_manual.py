"""The manual's links and walk-throughs. test_two_commands.py runs the one of calls along the genome."""

import os
import re
import shutil

import numpy as np
import pandas as pd

import ppfcore
from benchmarks.miniature import Miniature
from benchmarks.two_commands import mirror
from ppfcore.storage import read_table
from tests.manual import commands_of
from tests.spectra import COSMIC, draw_counts
from tests.toy import ROOT, ppf

FOLDERS = ("benchmarks", "config", "docs", "envs", "ppfcore", "recipe", "workflow")
PAGES = [*ROOT.glob("*.md"), ROOT / "results/README.md", *(p for name in FOLDERS for p in (ROOT / name).rglob("*.md"))]


def prose_of(page):
    return re.sub(r"```.*?```|\$\$.*?\$\$", "", page.read_text(), flags=re.DOTALL)


def resolves(link, source, folder):
    """Whether a link in `source` leads to a file, from `folder`, and to any heading that it names."""
    name, _, anchor = link.partition("#")
    target = folder / name if name else source
    if not (anchor and target.exists()):
        return target.exists()
    headings = re.findall(r"^#+ (.*)", prose_of(target), re.MULTILINE)
    return anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_a_missing_page_or_heading_does_not_resolve(tmp_path):
    (page := tmp_path / "a.md").write_text("# A tumour's `calls`\n```yaml\n# comment\n```\n")
    links = ("a.md", "#a-tumours-calls", "b.md", "a.md#calls", "#comment")
    assert [resolves(link, page, tmp_path) for link in links] == [True, True, False, False, False]


def test_every_link_of_a_page_resolves():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose_of(page))]
    assert links
    assert [(page.name, link) for page, link in links if not resolves(link, page, page.parent)] == []


def test_every_page_that_the_code_names_exists():
    sources = [ROOT / "Dockerfile", ROOT / "config.yaml"]
    for folder in FOLDERS:
        sources += [path for path in (ROOT / folder).rglob("*") if path.suffix in (".py", ".smk", ".yaml", ".html")]
    links = [(path, link) for path in sources for link in re.findall(r"docs/[\w-]+\.md(?:#[\w-]+)?", path.read_text())]
    assert links
    assert [(path.name, link) for path, link in links if not resolves(link, path, ROOT)] == []


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name}" not in readme] == []


def test_the_walk_through_of_one_tumour(tmp_path):
    init, run = commands_of("One tumour")
    miniature = Miniature("GRCh38")
    miniature.write_sources(tmp_path / "mirror")
    miniature.write_tumours(tmp_path, ["T1"])
    shutil.move(tmp_path / "calls/P0.vcf.gz", tmp_path / "tumour.vcf.gz")
    options = {"cwd": tmp_path, "env": os.environ | {"no_proxy": "127.0.0.1"}}
    made = ppf(*init, **options)
    assert made.returncode == 0, made.stdout
    with mirror(tmp_path / "mirror", []) as url:
        text = (tmp_path / "study.yaml").read_text().replace("cache: true", f"mirror: {url}")
        assert url in text
        (tmp_path / "study.yaml").write_text(text)
        finished = ppf(*run, **options)
    assert finished.returncode == 0, finished.stdout
    results = tmp_path / "results/my-study"
    verdicts = read_table(results / "cohorts/tumours/processes.tsv", index=False).set_index("process")["status"]
    assert verdicts["APOBEC"] == "present" and verdicts["HRD"] != "present"
    assert "APOBEC" in (results / "report.html").read_text()


def test_the_walk_through_of_a_cohort_of_matrices(tmp_path):
    rng, is_exposed = np.random.default_rng(1), np.arange(10) < 5
    names = [f"T{number}" for number in range(10)]
    activities = rng.uniform(800, 1200, (10, 3))
    activities[~is_exposed, 2] = 0
    spectra = {
        "SBS96": COSMIC[["SBS1", "SBS5", "SBS2"]],
        "ID83": ppfcore.cosmic(mutation_type="ID83")[["ID1", "ID2"]] / 10,
    }
    for kind, table in spectra.items():
        counts = draw_counts(table, activities[:, : table.shape[1]], rng).set_axis(names, axis=1)
        counts.to_csv(tmp_path / f"cohort.{kind}.all", sep="\t")
    traits = pd.DataFrame({"sample": names, "subtype": np.where(is_exposed, "A", "B")})
    traits.to_csv(tmp_path / "clinical.tsv", sep="\t", index=False)
    for command in commands_of("A cohort of matrices"):
        finished = ppf(*command, cwd=tmp_path)
        assert finished.returncode == 0, finished.stdout
    results = tmp_path / "results/my-study"
    verdicts = read_table(results / "cohorts/tumours/processes.tsv", index=False)
    assert verdicts.query("process == 'APOBEC' and status == 'present'")["sample"].tolist() == names[:5]
    differences = read_table(results / "analyses/refit/map/group_activities.tsv", index=False)
    assert differences.query("signature == 'SBS2' and measure == 'share'")["p"].item() < 0.05
    for name in ("report.html", "analyses/refit/map/activities.png", "analyses/denovo/map/overview.tsv"):
        assert (results / name).exists()
