"""From the files in a folder to the calls of each tumour."""
