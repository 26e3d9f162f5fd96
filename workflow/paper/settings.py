"""A study's `paper` key: which of its analyses play which part in the paper's figures."""

from typing import TYPE_CHECKING

from ppfcore.errors import InputError, suggestion
from ppfcore.study.schema.document import Document
from ppfcore.study.schema.keys import Keys

if TYPE_CHECKING:
    from ppfcore.study.study import Study


class Zoom(Keys):
    region: str
    covariate: str
    group: str | None = None


class Locus(Keys):
    sample: str
    region: str
    channel: str
    signatures: list[str]


class Paper(Keys):
    denovo: str | None = None
    copy_number_only: str | None = None
    refit: str | None = None
    attribution: str | None = None
    methods: str | None = None
    sensitivity: str | None = None
    replication: str | None = None
    chromatin: str | None = None
    selection: str | None = None
    zoom: Zoom | None = None
    locus: Locus | None = None
    arms: dict[str, str] = {}


def read_paper(document: Document, study: "Study") -> Paper | None:
    if study.paper is None:
        return None
    paper, problems = document.validate(Paper, {}, ("paper",)), []
    fits = [name for name, keys in study.analyses.items() if keys.method == "ppf"]
    known: dict[str, list[str]] = dict.fromkeys(("denovo", "copy_number_only", "refit"), fits)
    known |= {
        key: list(study.comparisons) for key in ("attribution", "methods", "sensitivity", "replication", "chromatin")
    }
    known |= {"selection": list(study.forward_selection), "zoom": list(study.covariates)}
    for role, names in known.items():
        given = getattr(paper, role)
        if (name := given.covariate if isinstance(given, Zoom) else given) and name not in names:
            problems.append(
                document.error(("paper", role), f"{name!r} cannot play this part.", suggestion(name, names))
            )
    if not problems and paper.zoom and paper.zoom.group not in (None, *study.covariates[paper.zoom.covariate].groups):
        problems.append(
            document.error(("paper", "zoom", "group"), "the covariate has no such group.", "Remove the key.")
        )
    if problems:
        raise InputError("\n".join(map(str, problems)))
    return paper
