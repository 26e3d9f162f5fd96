"""Each tumour's verdicts. Whatever the report says of who has a process comes from this one table."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ppfcore.model.processes import known_processes
from ppfcore.storage import read_table
from ppfcore.summaries.tables import Tables
from workflow.report.findings import statuses
from workflow.report.wording import counted, joined

STATUSES = ["present", "undetermined", "absent"]
MOST_NAMED = 4


@dataclass(frozen=True, eq=False)
class Verdicts:
    """Both are tumour x process."""

    status: pd.DataFrame
    probability: pd.DataFrame

    @classmethod
    def read(cls, path: Path) -> "Verdicts":
        """The processes that most tumours have come first."""
        table = read_table(path, index=False, text=("process",))
        table["present"] = table["status"] == "present"
        totals = table.groupby("process", sort=False)["present"].sum()
        order = totals.sort_values(ascending=False, kind="stable").index
        wide = table.pivot(index="sample", columns="process").loc[table["sample"].unique()]
        return cls(wide["status"][order], wide["probability"][order].astype(float))

    @property
    def counts(self) -> pd.DataFrame:
        """Process x status: the number of tumours, after the process's description."""
        counts = pd.DataFrame({status: (self.status == status).sum() for status in STATUSES})
        counts.insert(0, "description", known_processes()["description"])
        return counts

    def describe_tumour(self, name: str) -> str:
        """A sentence on one tumour's verdicts."""
        present, undetermined, absent = (list(self.status.columns[self.status.loc[name] == key]) for key in STATUSES)
        named = list(map(_spell_out, present))
        text = f"{name} has {joined(named)}." if present else f"No process could be shown to be present in {name}."
        if len(undetermined) > MOST_NAMED:
            text += f" Its mutations cannot settle {len(undetermined)} processes, which are undetermined."
        elif undetermined:
            text += f" Its mutations cannot settle {joined(undetermined)}."
        if absent:
            verb = "is" if len(absent) == 1 else "are"
            text += f" Of the {len(self.status.columns)} processes, {len(absent)} {verb} absent."
        return text

    def describe_cohort(self) -> str:
        """A sentence on the commonest processes."""
        found = self.counts.query("present > 0")
        if found.empty:
            unsettled = (self.status == "undetermined").any(axis=1).sum()
            return (
                f"No process could be shown to be present in any of the {len(self.status):,} tumours; "
                f"{unsettled:,} have a verdict that is undetermined."
            )
        named = [
            f"{row.Index} in {row.present:,}" + (f" (undetermined in {row.undetermined:,})" if row.undetermined else "")
            for row in found.head(MOST_NAMED).itertuples()
        ]
        if len(found) > MOST_NAMED:
            named.append(counted(len(found) - MOST_NAMED, "rarer process", "rarer processes"))
        return f"Among {len(self.status):,} tumours, the verdicts find {joined(named)}."


def _spell_out(process: str) -> str:
    """The name of a process, with its description unless that only repeats it."""
    description = known_processes().at[process, "description"]
    if description.lower().startswith(process.lower()):
        return process
    return f"{process} ({description[0].lower()}{description[1:]})"


def signatures_by_process(tables: Tables) -> dict[str, list[str]]:
    """The fit's signatures of each process that it has any of. A mix or a loose match belongs to none."""
    matches = tables.overview["cosmic_mix"][statuses(tables).isin(["given", "known"]) & tables.activities.any()]
    members = {
        name: list(matches.index[matches.isin(known)]) for name, known in known_processes()["signatures"].items()
    }
    return {name: signatures for name, signatures in members.items() if signatures}
