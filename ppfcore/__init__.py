"""Poisson process factorization: mutational signatures along the genome.

docs/python.md describes the public names. Each is imported on first use, so that reading a table does not wait
for the compiler.
"""

import lazy_loader

__version__ = "0.3.0"

# Reads the names from __init__.pyi, where editors and type checkers find them too.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
