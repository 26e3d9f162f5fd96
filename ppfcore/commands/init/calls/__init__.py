"""From the files in a folder to the calls of each tumour.

Hidden files are passed over. A damaged file is an error, unless its tumour has another that serves.
reading/variants/callers.py holds what is known about callers. A file is left out as:

- structural, if it is from such a caller, or most alleles are symbolic or have 50 bases or more;
- germline, if the normal has 80% of the calls, all are marked as not somatic, or its sample is another file's normal;
- germline, unless it shows that it is somatic, if it is from a germline caller; or is not of a pair and has genotype
  likelihoods, many homozygous calls or nearly all calls in dbSNP; or its name or folder says so;
- no tumour's, if it is a genome VCF, a panel of normals or a public database;
- unfiltered, if its tumour has another file in which its extra calls fail, or which alone has FILTER set or a name
  like `pass`; or if Mutect2's header says so. A tumour's only file is used, with a note;
- a copy, if another file has the same calls to within 2%;
- a subset, if it has under half the calls of a filtered somatic file, as a list of coding calls does;
- a report, if it is a table without a sample column beside its tumour's other calls.

A column named like RNA is left out. Where the readers find no normal, it is a column that is another file's normal, is
named like one, or has under a tenth of the tumour's passing calls. It is then written under `normal_samples`.

A file that names no tumour takes its own name, without words like `somatic` and `strelka`, or else that of the nearest
folder that tells it from unrelated files. Calls are compared by their places, without those that over 30 files have.

- Files of one name join if they have different types or chromosomes. If their calls are unrelated, the user is asked.
- Files that share over half the smaller one's calls, and at least three, are one tumour. The user is asked unless one
  is a copy or an earlier stage of the other.
- If one caller gives those files different names, they are samples of one patient and each is kept, unless they share
  nine calls in ten.
- Segments go to the tumour with the same name or `Tumor_Sample_UUID`, or else to the one whose name or file stands as
  whole words in theirs or their folder's. A normal's segments and a caller's drafts are left out.

Of a large VCF, only the first 150 kB to 20 MB are read, and on until 100 calls pass. Files are compared where both were
read, and are read whole if that settles nothing. Tables are always read whole.
"""
