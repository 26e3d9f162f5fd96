"""`ppf annotate`: copies of the user's files of calls, with each call's likeliest signature."""
