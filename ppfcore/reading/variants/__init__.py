"""Files of somatic calls."""
