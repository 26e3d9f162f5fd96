"""`ppf apply`."""

import argparse
import warnings

from ppfcore.cohort.tissues import OTHER, parse_tissue
from ppfcore.commands.init.account import file_lines, printable
from ppfcore.commands.init.joining import with_surveyed_tumours
from ppfcore.commands.init.sheet import Sheet, read_sheet
from ppfcore.errors import InputError
from ppfcore.inference.applying import apply
from ppfcore.model.fit import Fit
from ppfcore.storage import read_table, write_table
from ppfcore.study.inputs import Inputs
from ppfcore.study.study import load_study, with_new_tumours
from ppfcore.summaries.writing import write_results


def score_tumours(options: argparse.Namespace) -> int:
    if options.output.exists() and any(options.output.iterdir()):
        raise InputError("this folder is not empty.", remedy="Give a new one.", path=options.output)
    if options.copy_number and not (options.mutations or options.sample_sheet):
        raise InputError(
            "--copy-number needs --mutations.", remedy="Give both, or list the files in a cohort of the study."
        )
    if options.counts and (options.mutations or options.sample_sheet):
        raise InputError("--counts does not go with --mutations or --sample-sheet.", remedy="Give calls or counts.")
    tissue = parse_tissue(options.tissue) or OTHER
    fit, study, name = Fit.load(options.fit), load_study(options.study), options.cohort
    if options.mutations or options.sample_sheet:
        sheet = read_sheet(options.sample_sheet) if options.sample_sheet else Sheet()
        study, found = with_surveyed_tumours(study, name, options.mutations, options.copy_number, sheet, options.prefer)
        print("Files:", *(f"  {line}" for line in file_lines(found)), sep="\n")
        for note in found.notes:
            warnings.warn(printable(note), stacklevel=1)
    elif options.counts:
        study = with_new_tumours(study, name, counts=options.counts)
    if options.tissue:
        for keys in study.cohorts.values():
            keys.tissue = tissue
    cohort = study.cohort(name, like=fit)
    if any(cohort.tissues):
        print(f"Tissue: {', '.join(dict.fromkeys(tissue or OTHER for tissue in cohort.tissues))}.")
    elif not options.tissue:
        print("Tissue: none is known, so the prior odds are those of all cancers. --tissue names one.")
    if fit.summary.get("copy_number") and cohort.has_positions and not len(cohort.copy_number.bin):
        warnings.warn(
            "The fit used copy number, but these tumours have none: two copies are used everywhere.", stacklevel=1
        )
    applied = apply(fit, cohort, threads=options.cores)
    write_results(applied, cohort, options.output)
    cohort = applied.narrow(cohort)
    write_table(cohort.counts, options.output / "counts.tsv")
    write_table(cohort.ledger, options.output / "ledger.tsv")
    if cohort.has_positions:
        Inputs.of(study).only(name).save(options.output)
    samples = read_table(options.output / "samples.tsv")
    if len(poor := samples.index[samples["poor_fit"]]):
        warnings.warn(
            f"The fit's signatures explain these tumours worse than chance allows: {', '.join(poor)}. Check their "
            "calls, or fit them with more signatures.",
            stacklevel=1,
        )
    print(
        f"Scored {cohort.mutation_count:,} mutations in {len(cohort.samples):,} tumours. "
        f"The tables are in {options.output}."
    )
    return 0
