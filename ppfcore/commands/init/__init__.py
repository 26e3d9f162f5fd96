"""`ppf init`: from folders of files to a study."""
