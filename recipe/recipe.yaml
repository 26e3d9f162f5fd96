# rattler-build build --recipe recipe --channel conda-forge --output-dir FOLDER
#
# Snakemake and the genomics libraries are not on conda-forge, so the package carries them, at the pinned versions.
# That needs the network while building, and an environment of its own afterwards.
context:
  version: 0.3.0

package:
  name: ppfcore
  version: ${{ version }}

source:
  path: ..

build:
  number: 0
  script:
    # Builders shut pip off from the index by default.
    - unset PIP_NO_INDEX PIP_NO_BUILD_ISOLATION PIP_NO_DEPENDENCIES
    - >-
      $PYTHON -m pip install --no-deps --constraint envs/requirements.txt .
      ncls py2bit pyBigWig pyfaidx pyranges pysam sorted-nearest twobitreader snakemake
      snakemake-interface-common snakemake-interface-executor-plugins snakemake-interface-logger-plugins
      snakemake-interface-report-plugins snakemake-interface-scheduler-plugins snakemake-interface-storage-plugins
  dynamic_linking:
    binary_relocation: false  # the wheels find their own libraries

requirements:
  host:
    - python
    - pip
  run:
    - python
    # As in pyproject.toml.
    - arviz-stats >=0.8
    - filelock >=3.13
    - h5netcdf >=1.6
    - h5py >=3.11
    - jinja2 >=3.1,<4
    - kmedoids >=0.5
    - lazy-loader >=0.4
    - matplotlib-base >=3.9
    - numba >=0.61
    - numpy >=2.0
    - pandas >=2.2,<4
    - pillow >=10
    - psutil >=5.9
    - pydantic >=2.11
    - pygments >=2.17
    - python-calamine >=0.3
    - python-isal >=1.7
    - pyyaml >=6
    - requests >=2.31,<3
    - scipy >=1.15
    - seaborn-base >=0.13
    - threadpoolctl >=3.5
    - tqdm >=4.66
    - urllib3 >=2.2
    # What the carried packages need.
    - argparse-dataclass >=2
    - conda-inject >=1.3.1,<2
    - configargparse >=1.7
    - connection_pool >=0.0.3
    - docutils >=0.20,<0.23
    - dpath >=2.1.6,<3
    - gitpython
    - humanfriendly >=10,<11
    - immutables
    - jsonschema
    - natsort
    - nbformat
    - packaging >=24,<26
    - platformdirs
    - pulp >=2.3.1,<3.4
    - referencing
    - setuptools >=80
    - smart_open >=4,<8
    - sqlmodel 0.0.37.*
    - tabulate
    - tenacity >=9.1.4,<10
    - throttler >=1.2.2
    - wrapt >=1.15
    - yte >=1.5.5,<2
  run_constraints:
    # Bioconda's copies would overwrite the carried ones.
    - ncls <0a0
    - py2bit <0a0
    - pybigwig <0a0
    - pyfaidx <0a0
    - pyranges <0a0
    - pysam <0a0
    - snakemake-interface-common <0a0
    - snakemake-minimal <0a0
    - sorted_nearest <0a0

tests:
  - python:
      imports: [ppfcore, py2bit, pyBigWig, pyranges, pysam, snakemake]
      pip_check: true
  - script:
      - ppf --version | grep -x "ppfcore ${{ version }}"
      - ppf run demo -- --dry-run

about:
  summary: "Poisson process factorization: mutational signatures along the genome"
  license: MIT AND BSD-2-Clause AND LicenseRef-COSMIC
  license_file: [LICENSE, ppfcore/data/NOTICE.md]
