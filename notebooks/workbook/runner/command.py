"""The command line of ./reproduce.sh."""

import argparse
from pathlib import Path

from workbook.book.build import build
from workbook.runner import RunError
from workbook.runner.checks import check
from workbook.runner.lab import lab
from workbook.runner.parameters import typed_overrides
from workbook.runner.run import run
from workbook.runner.selection import select

USAGE = """
  ./reproduce.sh                         the paper's notebooks and the quick start
  ./reproduce.sh all                     every notebook
  ./reproduce.sh NAME...                 those notebooks: 05, heston or 05_heston
  ./reproduce.sh NAME... PARAMETER=VALUE...
  ./reproduce.sh NAME... -f FILE.yaml    with other parameters, into a new folder under runs/
  ./reproduce.sh test [NAME...]          pytest and nbval, or nbval on those notebooks
  ./reproduce.sh book                    the notebooks and the manual as a site, in build/book
  ./reproduce.sh lab [OPTION...]         JupyterLab, with Jupyter's own options"""


def main(arguments: list[str]) -> None:
    if arguments[:1] == ["lab"]:
        return lab(arguments[1:])
    parser = argparse.ArgumentParser(prog="reproduce.sh", usage=USAGE)
    parser.add_argument("words", nargs="*", help=argparse.SUPPRESS)
    parser.add_argument("-f", "--file", type=Path, help="a YAML file with 'parameter: value' on each line")
    options = parser.parse_intermixed_args(arguments)
    names = [word for word in options.words if "=" not in word]
    typed = typed_overrides([word for word in options.words if "=" in word], options.file)
    if names[:1] == ["book"]:
        if typed or names[1:]:
            raise RunError("book takes the notebooks as they are, and no other argument")
        return build()
    if names[:1] != ["test"]:
        return run(select(names), typed)
    if typed:
        raise RunError("test compares with the committed outputs, so it takes no parameters")
    return check(names[1:])
