import pandas as pd
import pytest

import ppfcore
from ppfcore import Cohort, InputError

CALLS = pd.DataFrame({"sample": list("abc"), "chrom": "chr1", "pos": [10, 500, 900], "channel": "A[C>T]G"})


def cohort_with(donors):
    traits = pd.DataFrame({"sample": list("cab"), "donor": donors})
    return ppfcore.cohort_from_frames(CALLS, {"chr1": 1000}, traits=traits, patient="donor")


def test_patients_are_stored_and_sliced_with_their_samples(tmp_path):
    cohort_with(["Q", "P", "P"]).save(tmp_path / "cohort.npz")
    cohort = Cohort.load(tmp_path / "cohort.npz")
    assert cohort.patients == ("P", "P", "Q")
    assert cohort.with_samples(["c", "a"]).patients == ("Q", "P")


def test_a_sample_without_a_patient_is_refused():
    with pytest.raises(InputError, match="no patient is given for a"):
        cohort_with(["Q", None, "P"])
    with pytest.raises(InputError, match="column of `traits`"):
        ppfcore.cohort_from_frames(CALLS, {"chr1": 1000}, patient="donor")
