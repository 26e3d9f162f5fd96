"""Two versions of COSMIC's catalogue."""

import numpy as np
import pytest

import ppfcore
from ppfcore.channels.catalogue import aetiologies
from ppfcore.reading.signatures import resolve_signatures

CHANNELS = list(ppfcore.cosmic().index)


@pytest.mark.parametrize("assembly", ["GRCh37", "GRCh38"])
@pytest.mark.parametrize(
    ("kind", "sizes", "changed"),
    [("SBS96", (86, 101), ["SBS41"]), ("DBS78", (20, 22), []), ("ID83", (23, 25), ["ID16"])],
)
def test_the_later_version_adds_signatures_and_changes_two(assembly, kind, sizes, changed):
    default, later = ppfcore.cosmic(assembly, kind), ppfcore.cosmic(assembly, kind, version="3.6")
    assert (default.shape[1], later.shape[1]) == sizes
    assert [name for name in default if not np.allclose(default[name], later[name], atol=1e-9)] == changed
    assert set(later) <= set(aetiologies().index)


def test_names_and_the_whole_catalogue_are_resolved_in_the_version_asked_for():
    later = ppfcore.cosmic("GRCh38", version="3.6")
    named = resolve_signatures(["SBS41", "SBS100"], CHANNELS, "GRCh38", "3.6")
    np.testing.assert_allclose(named, later[["SBS41", "SBS100"]])
    np.testing.assert_allclose(resolve_signatures("cosmic", CHANNELS, "GRCh38", "3.6"), later)
    np.testing.assert_allclose(resolve_signatures("cosmic", CHANNELS, "GRCh38"), ppfcore.cosmic("GRCh38"))


@pytest.mark.parametrize(
    ("name", "version", "message"),
    [
        ("SBS100", "3.4", r'(?s)SBS100 is in COSMIC v3.6, but not in v3.4.*cosmic_version: "3.6"'),
        ("SBS1", "3.5", r"(?s)no bundled COSMIC version '3.5'.*\"3.4\" or \"3.6\""),
        ("SBS22", "3.6", r"(?s)COSMIC v3.6 has no signature 'SBS22'.*SBS22a, SBS22b, SBS22c"),
        ("ID25", "3.6", "ID25 is a signature of ID83"),
    ],
)
def test_a_wrong_version_or_name_is_explained(name, version, message):
    with pytest.raises(ppfcore.InputError, match=message):
        resolve_signatures([name], CHANNELS, "GRCh37", version)
