"""What only the `ppf` command uses."""
