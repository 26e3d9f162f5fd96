"""The commands of the manual's walk-throughs, as they are written there."""

import re
import shlex

from tests.toy import ROOT


def commands_of(heading):
    """The arguments of each `ppf` command under this heading of the tutorial."""
    section = (ROOT / "docs/tutorial.md").read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    lines = "".join(re.findall(r"```sh\n(.*?)```", section, re.DOTALL)).splitlines()
    assert all(line.startswith("ppf ") for line in lines)
    return [shlex.split(line)[1:] for line in lines]
