"""Kill the workflow at random moments and fill its disk, then check that it still ends with the same results."""

import argparse
import contextlib
import filecmp
import fnmatch
import os
import random
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.toy import Toy

# What differs from run to run: logs, how the checkpoints were cut, and the stored fits, which hold timings.
# So do the records, which hold the fits' hashes, and what a job wrote before it was killed.
_UNSTABLE = ["logs", "checkpoints", "starts", "fit.npz", ".lock", "inputs.json", ".reference", ".records", "*.outdated"]


def start(study: Path, folder: Path) -> subprocess.Popen[bytes]:
    folder.mkdir(exist_ok=True)
    command = [str(Path(sys.executable).with_name("ppf")), "run", str(study.resolve()), "--cores", "2"]
    return subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, start_new_session=True
    )


def finish(study: Path, folder: Path) -> None:
    run = start(study, folder)
    output = run.communicate()[0]
    if run.returncode:
        sys.exit(output.decode()[-3000:])


def require_same(reference: Path, folder: Path) -> int:
    def files(root: Path) -> set[Path]:
        found = (path.relative_to(root) for path in (root / "results").rglob("*") if path.is_file())
        return {path for path in found if not any(fnmatch.filter(path.parts, name) for name in _UNSTABLE)}

    names = files(reference) | files(folder)
    _, different, missing = filecmp.cmpfiles(reference, folder, [str(name) for name in names], shallow=False)
    if different or missing:
        sys.exit(f"Different: {different}. In one run only: {missing}.")
    return len(names)


def with_kills(study: Path, folder: Path, longest: float, rng: random.Random) -> int:
    """Kill every run, with all its jobs, until one gets to the end. Returns the number of kills."""
    kills = 0
    while True:
        run = start(study, folder)
        try:
            output = run.communicate(timeout=rng.uniform(1, longest))[0]
        except subprocess.TimeoutExpired:
            os.killpg(run.pid, signal.SIGKILL)
            run.communicate()
            kills += 1
        else:
            return kills if run.returncode == 0 else sys.exit(output.decode()[-3000:])


def with_full_disks(study: Path, folder: Path, needed: int, steps: int) -> int:
    """Run on a file system that starts far too small and grows. Returns the number of failed runs."""
    failures = 0
    for step in range(1, steps + 1):
        subprocess.run(["mount", "-o", f"remount,size={needed * step // (steps + 1)}", folder], check=True)
        run = start(study, folder)
        run.communicate()
        failures += run.returncode != 0
    subprocess.run(["mount", "-o", f"remount,size={4 * needed + 10**7}", folder], check=True)
    finish(study, folder)
    return failures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", type=Path, help="default: the tests' small one, with MAP and MCMC")
    parser.add_argument("--longest", type=float, default=12, help="seconds before a kill; above the longest job")
    parser.add_argument("--disk-steps", type=int, default=0, help="sizes of disk to try; needs root, to mount a tmpfs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, contextlib.ExitStack() as stack:
        reference, killed, cramped = (Path(scratch, name) for name in ("reference", "killed", "cramped"))
        analyses = {"denovo": {"max_signatures": 3, "starts": 2, "mcmc": {"iterations": 2000, "chains": 2}}}
        options.study = options.study or Toy(Path(scratch, "toy")).study(
            None, {"x": "signal.bw"}, {"analyses": analyses}
        )
        finish(options.study, reference)
        kills = with_kills(options.study, killed, options.longest, random.Random(1))
        print(f"After {kills} kills, all {require_same(reference, killed)} files are the same.", flush=True)
        if options.disk_steps:
            cramped.mkdir()
            subprocess.run(["mount", "-t", "tmpfs", "tmpfs", cramped], check=True)
            stack.callback(lambda: subprocess.run(["umount", cramped], check=False))
            needed = sum(path.stat().st_blocks * 512 for path in reference.rglob("*"))
            failures = with_full_disks(options.study, cramped, needed, options.disk_steps)
            print(
                f"After {failures} runs that filled the disk, "
                f"all {require_same(reference, cramped)} files are the same."
            )


if __name__ == "__main__":
    main()
