"""What is said in several places agrees."""

import re
import tomllib

import grimp
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

import ppfcore
from tests.toy import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
RECIPE = yaml.safe_load((ROOT / "recipe/recipe.yaml").read_text())


def test_there_is_one_version():
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert {PROJECT["version"], RECIPE["context"]["version"], cited["version"]} == {ppfcore.__version__}


def test_the_conda_package_needs_or_carries_every_dependency():
    needed = {
        re.sub(r"-base$|^python-(?=isal)", "", own.split()[0]): own.partition(" ")[2]
        for own in RECIPE["requirements"]["run"]
    }
    carried = RECIPE["build"]["script"][-1].split()
    for wanted in map(Requirement, PROJECT["dependencies"]):
        assert wanted.name in carried or set(wanted.specifier) <= set(SpecifierSet(needed[wanted.name.lower()]))


@pytest.fixture(scope="module")
def imports():
    return grimp.build_graph("ppfcore", "workflow", include_external_packages=True, cache_dir=None)


@pytest.mark.parametrize(
    "library", ["snakemake", "numpy", "numba", "pandas", "pyBigWig", "pyranges", "py2bit", "matplotlib", "seaborn"]
)
def test_the_package_depends_on_and_imports_each_named_library(imports, library):
    assert library in {Requirement(text).name for text in PROJECT["dependencies"]}
    assert imports.find_modules_that_directly_import(library)
