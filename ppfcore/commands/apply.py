"""`ppf apply`."""

import argparse
import warnings
from typing import Any

from ppfcore.cohort.tissues import OTHER, parse_tissue
from ppfcore.commands.init.account import file_lines, printable
from ppfcore.commands.init.joining import with_surveyed_tumours
from ppfcore.commands.init.sheet import Sheet, read_sheet
from ppfcore.commands.launching import import_workflow
from ppfcore.errors import InputError, InputWarning, warn_of_input
from ppfcore.inference.applying import apply
from ppfcore.model.fit import Fit
from ppfcore.storage import write_table
from ppfcore.study.inputs import Inputs
from ppfcore.study.study import Study, load_study, with_new_tumours
from ppfcore.summaries.writing import write_results


def score_tumours(options: argparse.Namespace) -> int:
    """Write the tables and the report of new tumours under a stored fit. Return the exit status."""
    folder = options.output
    if folder.exists() and any(folder.iterdir()):
        raise InputError("this folder is not empty.", remedy="Give a new one.", path=folder)
    notes, show = list[str](), warnings.showwarning

    def keep(message: Warning | str, category: type[Warning], *details: Any, **more: Any) -> None:
        if category is InputWarning:
            notes.append(str(message))
        show(message, category, *details, **more)

    warnings.showwarning = keep  # `main` puts it back
    fit, study = Fit.load(options.fit), _read_study(options)
    cohort = study.cohort(options.cohort, like=fit)
    if options.counts:
        [sites] = (keys.sites for keys in study.cohorts.values())
        source = f"{sites}s" if isinstance(sites, str) else f"the sites in {sites.path.name}"
        warn_of_input(f"The counts are taken to come from {source}. A cohort's `sites` in the study decides that.")
    if any(cohort.tissues):
        print(f"Tissue: {', '.join(dict.fromkeys(tissue or OTHER for tissue in cohort.tissues))}.")
    elif not options.tissue:
        print("Tissue: none is known, so the prior odds are those of all cancers. --tissue names one.")
    if fit.record.copy_number and cohort.has_positions and not len(cohort.copy_number.bin):
        warn_of_input("The fit used copy number, but these tumours have none: two copies are used everywhere.")
    applied = apply(fit, cohort, threads=options.cores)
    write_results(applied, cohort, folder, threads=options.cores)
    scored = applied.narrow(cohort)
    write_table(scored.counts, folder / "counts.tsv")
    write_table(scored.ledger, folder / "ledger.tsv")
    if scored.has_positions:
        Inputs.of(study).only(options.cohort).save(folder)
    for caution in import_workflow("report.applied").write_report(study, folder, notes):
        warnings.warn(caution, stacklevel=1)
    tumours = "1 tumour" if len(scored.samples) == 1 else f"{len(scored.samples):,} tumours"
    print(f"Scored {scored.mutation_count:,} mutations in {tumours}. The report is {folder / 'report.html'}")
    return 0


def _read_study(options: argparse.Namespace) -> Study:
    """The study, with any new tumours and tissue that the options give in place of its own."""
    has_calls = options.mutations or options.sample_sheet
    if options.copy_number and not has_calls:
        remedy = "Give both, or list the files in a cohort of the study."
        raise InputError("--copy-number needs --mutations.", remedy=remedy)
    if options.counts and has_calls:
        raise InputError("--counts does not go with --mutations or --sample-sheet.", remedy="Give calls or counts.")
    tissue, study = parse_tissue(options.tissue) or OTHER, load_study(options.study)
    if has_calls:
        sheet = read_sheet(options.sample_sheet) if options.sample_sheet else Sheet()
        files = options.mutations, options.copy_number, sheet, options.prefer
        study, found = with_surveyed_tumours(study, options.cohort, *files)
        print("Files:", *(f"  {line}" for line in file_lines(found)), sep="\n")
        for note in found.notes:
            warn_of_input(printable(note))
    elif options.counts:
        study = with_new_tumours(study, options.cohort, counts=options.counts)
    if options.tissue:
        for keys in study.cohorts.values():
            keys.tissue = tissue
    return study
