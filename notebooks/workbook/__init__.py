"""Helpers of the notebooks, grouped by purpose. Nothing here is part of the library.

paper/        the paper's experiments, its printed values and the ledger
benchmarks/   races against other solvers
validation/   sweeps over generated problems
references/   answers that do not come from the library
output/       the style and the files of the figures
examples/     example problems and files for users
runner/       what ./reproduce.sh does
book/         the workbook as a web site
"""
