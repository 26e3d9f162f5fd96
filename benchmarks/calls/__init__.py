"""Who has which signature, on real samples whose other mutations, genotypes or records say what they should have."""
