import sys

import pytest

from benchmarks import elements, sequence_speed, stand_in, two_commands


@pytest.mark.parametrize(
    ("module", "arguments"),
    [
        (elements, ["study.yaml", "genes.bed", "scratch", "cost", "--generate"]),
        (elements, ["other.yaml", "other.bed", "scratch", "cost", "--generate"]),
        (stand_in, ["study.yaml", "study.yaml"]),
        (sequence_speed, ["tracks"]),
        (two_commands, ["tracks"]),
    ],
)
def test_a_benchmark_writes_over_no_input(module, arguments, tmp_path, monkeypatch):
    files = [tmp_path / name for name in ("study.yaml", "genes.bed", "tracks/x0.bw")]
    (tmp_path / "tracks").mkdir()
    for file in files:
        file.write_text("real")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["benchmark", *arguments])
    with pytest.raises(SystemExit, match="would be written over"):
        module.main()
    assert {path: path.read_text() for path in tmp_path.rglob("*") if path.is_file()} == dict.fromkeys(files, "real")
