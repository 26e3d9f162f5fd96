"""What is said in several places agrees."""

import re
import tomllib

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
