"""./reproduce.sh book: the notebooks as committed, the manual and the reference, as one static site."""
