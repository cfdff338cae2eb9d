"""The paper's experiments, its printed values, and the ledger that compares them with ours."""
