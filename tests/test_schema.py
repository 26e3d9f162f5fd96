"""The published JSON schema of a study, against the reader that it is generated from."""

import json

import pytest
import yaml
from jsonschema import Draft202012Validator

import ppfcore
from ppfcore.model.settings import Settings
from tests.toy import ROOT
from workflow.schemas.generating import PUBLISHED, study_schema

SCHEMA = json.loads(PUBLISHED.read_text())
BASE = "name: 007\ngenome: {sequence: a.fa, chromosomes: [1, X]}\ncohorts: {c: {mutations: a.vcf}}\n"


def problems(text):
    return [error.json_path for error in Draft202012Validator(SCHEMA).iter_errors(yaml.safe_load(text))]


def test_the_schema_is_valid_and_up_to_date():
    Draft202012Validator.check_schema(SCHEMA)
    assert study_schema() == SCHEMA, "Run `python -m workflow.schemas`."


def test_the_schema_accepts_the_bundled_studies_and_the_template():
    template = ROOT / "ppfcore/commands/init/template.yaml"
    studies = [template, *ROOT.glob("workflow/studies/*/study.yaml"), *ROOT.glob("tests/**/study.yaml")]
    assert len(studies) > 30
    assert not {path: found for path in studies if (found := problems(path.read_text()))}


def test_the_schema_accepts_real_studies(real_data):
    studies = [*real_data.glob("*/study*.yaml")]
    assert studies
    assert not {path: found for path in studies if (found := problems(path.read_text()))}


@pytest.mark.parametrize(
    ("keys", "valid"),
    [
        ("covariates: {a: x.bw, b: [x.bw, y.bw], c: {url: 'https://example.org/c.bw', bytes: 5}}", True),
        ("covariates: {a: {files: x.bw, missing_values: -1}, b: {groups: {one: x.bw}, liftover: a.chain}}", True),
        ("cohorts: {c: {mutations: {T1: a.vcf, T2: [b.vcf, c.vcf]}, filters: all, samples: [1, T2]}}", True),
        ("genome: {sizes: a.sizes, exclude: [a.bed, {files: [b.bed, c.bed], liftover: a.chain}]}", True),
        ("analyses:\n  a:\n  b: {mcmc: true, clusters: false, tolerance: 1e-6, curves: all, held_out: 1}", True),
        ("analyses: {a: {signatures: SBS1, copy_number_power: fit, prior: {c0: 2}, mcmc: {chains: 1}}}", True),
        ("strands: {replication: {from_timing: a}}\ncovariates: {a: x.bw}\ndownloads: {cache: true}", True),
        ("simulations: {misspecification: {scenarios: [0, 3]}, recovery: }", True),
        ("analysis: {}", False),
        ("analyses: {a: {max_signature: 3}}", False),
        ("analyses: {a: {starts: 0}}", False),
        ("analyses: {a: {starts: many}}", False),
        ("analyses: {a: {prior: {c1: 2}}}", False),
        ("analyses: {a: {mcmc: {sampler: nuts}}}", False),
        ("analyses: {a: {strands: leading}}", False),
        ("covariates: {a: {file: x.bw}}", False),
        ("cohorts: {c: {copy_number: a.tsv}}", False),
        ("cohorts: {c: {counts: a.tsv, tissue: Head and neck}}", True),
        ("cohorts: {c: {mutations: a.vcf, traits: b.tsv, tissue: {trait: cancer}}}", True),
        ("cohorts: {c: {mutations: a.vcf, tissue: }}", True),
        ("cohorts: {c: {mutations: a.vcf, tissue: [breast, liver]}}", False),
        ("cohorts: {c: {counts: a.tsv, sites: exome}}", True),
        ("cohorts: {c: {counts: a.tsv, mutations: a.vcf}}", False),
        ("cohorts: {c: {mutations: {path: a.vcf, md6: x}}}", False),
        ("genome: {sequence: a.fa, assembly: hg17}", False),
    ],
)
def test_the_schema_and_the_reader_agree(tmp_path, keys, valid):
    kept = [line for line in BASE.splitlines() if not keys.startswith(line.partition(":")[0])]
    (study := tmp_path / "study.yaml").write_text("\n".join([*kept, keys]))
    assert bool(problems(study.read_text())) != valid
    if valid:
        ppfcore.load_study(study)
    else:
        with pytest.raises(ppfcore.InputError):
            ppfcore.load_study(study)


@pytest.mark.parametrize("given", [{}, {"sparse": True}, {"sparse": True, "max_signatures": 12}])
def test_settings_that_are_dumped_and_read_again_have_the_same_limit(given):
    settings = Settings(**given)
    assert Settings.model_validate_json(settings.model_dump_json()).most_new == settings.most_new
