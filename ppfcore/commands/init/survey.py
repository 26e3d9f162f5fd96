"""What a user's folders hold: the tumours, their calls and segments, and why each other file is left out."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from ppfcore.commands.init.calls.gathering import Gathering
from ppfcore.commands.init.calls.naming import Aliases
from ppfcore.commands.init.calls.ranking import labels_of, preference
from ppfcore.commands.init.findings import Request, Survey
from ppfcore.commands.init.listing import folders_of, list_files
from ppfcore.commands.init.pairing import survey_segments
from ppfcore.errors import InputError


def survey(request: Request) -> Survey:
    found, sheet = Survey(), request.sheet

    def files(places: Sequence[Path], what: str, in_sheet: Iterable[Path]) -> dict[Path, tuple[str, ...]]:
        listing = list_files(places, what)
        found.companions = list(dict.fromkeys([*found.companions, *listing.companions]))
        there = {path.resolve() for path in listing.files} if in_sheet else set()
        more = [sheet.as_written[path] for path in in_sheet if path not in there]
        return listing.files | {path: folders_of(path, path.parent) for path in more}

    if not (request.mutations or sheet.calls):
        raise InputError("The sample sheet lists no calls.", remedy="Add a column `calls`, or give --mutations too.")
    parts = Gathering(request, files(request.mutations, "calls", sheet.calls)).fill(found)
    labels = {word for part in parts for word in labels_of(part)}
    if request.copy_number or sheet.segments:
        places, tumours = files(request.copy_number, "copy-number segments", sheet.segments), set(found.names)
        labels |= survey_segments(request, places, Aliases(part for part in parts if part.name in tumours), found)
    if idle := [name for name in request.prefer if preference(labels, [name])]:
        raise InputError(
            f"--prefer has {idle[0]!r}, which is no caller here and no word of a path.", remedy="Check it."
        )
    return found
