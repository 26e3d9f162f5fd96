"""`ppf init`."""

import argparse
import shlex
from pathlib import Path

from ppfcore.cohort.counts import parse_assembly
from ppfcore.cohort.tissues import parse_tissue
from ppfcore.commands.init import drafting
from ppfcore.commands.init.account import account, file_lines, printable
from ppfcore.commands.init.assembly import OTHER_GENOME, assembly_shown, chromosomes_of
from ppfcore.commands.init.findings import Request
from ppfcore.commands.init.matrix import draft_count_study
from ppfcore.commands.init.sheet import Sheet, read_sheet
from ppfcore.commands.init.survey import survey
from ppfcore.errors import InputError
from ppfcore.reading.genome.chromosomes import assembly_named
from ppfcore.reading.genome.reference import ReferenceSequence
from ppfcore.reading.text.lines import read_first_bytes
from ppfcore.reading.text.traits import read_traits
from ppfcore.storage import write_text
from ppfcore.study.counts import read_matrices
from ppfcore.study.downloads import sources
from ppfcore.study.downloads.cache import to_download
from ppfcore.study.samples import read_patients
from ppfcore.study.schema.keys import CohortKeys, files_in
from ppfcore.study.study import load_study

_FLAGS = (
    "copy_number",
    "assembly",
    "tissue",
    "sequence",
    "exclude",
    "genes",
    "tracks",
    "mirror",
    "prefer",
    "traits",
    "patient",
)


def init(options: argparse.Namespace) -> int:
    """Write a study for the calls or the counts that the options name, or else a template. Return the exit status."""
    if options.tissue == "list":
        print(sources.tissue_list())
        return 0
    if len(options.counts) > 1 and options.counts[-1].suffix in (".yaml", ".yml"):
        options.study = options.counts.pop()
    path = options.study / "study.yaml" if options.study.is_dir() else options.study
    if path.exists():
        raise InputError("this exists already.", remedy="Name a new file for the study.", path=path)
    if options.patient and not options.traits:
        raise InputError("--patient needs --traits.", remedy="Give the table that has this column.")
    if options.counts:
        return _init_from_counts(options, path)
    if options.exome:
        raise InputError("--exome needs --counts.", remedy="With calls, put the capture regions in genome.include.")
    if options.mutations or options.sample_sheet:
        return _init_from_files(options, path)
    if given := [name for name in _FLAGS if getattr(options, name)]:
        raise InputError(f"--{given[0].replace('_', '-')} needs --mutations.", remedy="Name the folder of your calls.")
    write_text(Path(__file__).with_name("template.yaml").read_text(encoding="utf-8"), path)
    print(f"Wrote {path}. Put your files in it, then run `ppf check` on it.")
    return 0


def _init_from_counts(options: argparse.Namespace, path: Path) -> int:
    for name in ("mutations", "sample_sheet", *_FLAGS):
        if getattr(options, name) and name not in ("assembly", "tissue", "traits", "patient"):
            raise InputError(f"--{name.replace('_', '-')} does not go with --counts.", remedy="Leave out one of them.")
    tissue, sites = parse_tissue(options.tissue), "exome" if options.exome else "genome"
    keys = {"counts": options.counts, "assembly": parse_assembly(options.assembly or "GRCh37"), "sites": sites}
    cohort = read_matrices(CohortKeys.model_validate(keys | {"traits": options.traits, "patient": options.patient}))
    path.parent.mkdir(parents=True, exist_ok=True)
    write_text(draft_count_study(path, options.counts, cohort, sites, tissue, options.patient), path)
    print(f"Counts: {'; '.join(map(str, cohort.matrices))}.")
    if not options.assembly:
        print("note: Without --assembly, COSMIC's table for GRCh37 is used.")
    if not options.exome:
        print("note: Without --exome, the counts are taken to be of whole genomes.")
    print(f"Wrote {path}. Next: ppf run {shlex.quote(str(path))}")
    return 0


def _init_from_files(options: argparse.Namespace, path: Path) -> int:
    tissue, named = parse_tissue(options.tissue), assembly_named(options.assembly or "")
    if options.assembly and named not in ("GRCh37", "GRCh38"):
        raise InputError(
            f"The catalogue has no assembly {options.assembly!r}.", remedy=f"Give GRCh37 or GRCh38. {OTHER_GENOME}"
        )
    if odd := [text for text in options.tracks if not all(text.partition("="))]:
        raise InputError(f"--tracks has {odd[0]!r}.", remedy="Give each as NAME=FILE, like RepliTime=timing.bigWig.")
    tracks = {name: Path(file).expanduser() for name, _, file in (text.partition("=") for text in options.tracks)}
    for file in filter(None, [options.sequence, *options.exclude, options.genes, *tracks.values()]):
        read_first_bytes(file)
    sequence = options.sequence and (options.sequence, ReferenceSequence(options.sequence).lengths)
    chromosomes = chromosomes_of(sequence and sequence[1])
    sheet = read_sheet(options.sample_sheet) if options.sample_sheet else Sheet()
    found = survey(Request(options.mutations, options.copy_number, chromosomes, sheet, options.prefer))
    assembly, evidence = assembly_shown(found.witnesses, named, sequence)
    if tissue is not None and assembly is None:
        raise InputError(
            f"The tracks of --tissue are for GRCh37 and GRCh38, but the genome is {evidence}.",
            remedy="Give yours with --tracks.",
        )
    traits = options.traits and read_traits(options.traits, found.names)
    if options.patient:
        read_patients(traits, options.patient, tuple(found.names))  # fails now, and not in the run
    given = drafting.LocalFiles(
        options.sequence, options.exclude, options.genes, tracks, chromosomes, traits, options.patient
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = drafting.Draft(path, found, assembly, tissue, given)
    write_text(draft.text(options.mirror), path)
    facts, notes = account(found)
    if not draft.is_cohort:
        notes.append("So few tumours cannot show new signatures or the effects of tracks, so the study seeks neither.")
    elif tissue is not None:
        facts.append(f"Tracks: {sources.tissue_text(tissue)}")
        if assembly != "GRCh37":
            notes.append("The tracks are lifted from GRCh37 by UCSC's chain, which needs a licence for commercial use.")
    elif not tracks:
        flag = "--tissue" if assembly else "--tracks"
        notes.append(f"Without {flag}, the only covariate is GC, and there are no replication strands.")
    if assembly is None:
        if not options.exclude:
            notes.append("Without --exclude, every base is taken to be callable, even in the gaps.")
        notes.append("COSMIC's signatures are those of the human GRCh37, and are not adjusted to this genome.")
    genome = f"Assembly: {assembly}, {evidence}." if assembly else f"Genome: {evidence}."
    lines = [genome, *facts, *(f"note: {note}" for note in notes)]
    print("Files:", *(f"  {line}" for line in file_lines(found)), *map(printable, lines), sep="\n")
    study = load_study(path)
    if missing := to_download(files_in(study), study.downloads):
        print(sources.download_notice(missing, study.downloads))
        print("We have checked these addresses against public documents, but have never fetched them.")
    print(f"Wrote {path}. Next: ppf run {shlex.quote(str(path))}")
    return 0
