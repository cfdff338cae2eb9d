#!/bin/sh
# Run the workbook, its tests or JupyterLab, or build its site, from any folder. See ./reproduce.sh --help.
set -eu

script=$0
while [ -L "$script" ]; do
    target=$(readlink "$script")
    case $target in
        /*) script=$target ;;
        *) script=$(dirname -- "$script")/$target ;;
    esac
done
root=$(CDPATH='' cd -- "$(dirname -- "$script")" && pwd -P)

find_python() {
    for name in python python3 python3.14 python3.13 python3.12 python3.11; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    echo "reproduce.sh: found no Python 3.11 or later on the PATH. Install one and run this again." >&2
    return 1
}

# This checkout comes before any installed copy, and -P keeps the current folder off the import path.
export PYTHONPATH="$root/lib:$root/notebooks${PYTHONPATH:+:$PYTHONPATH}"
python=$(find_python)
python=$("$python" -P -m workbook.runner.environment)
exec "$python" -P -m workbook.runner "$@"
