#!/bin/sh
# Creates .venv with everything in it. Set PYTHON to choose the interpreter.
set -eu

missing=
for program in g++ perl; do
    command -v "$program" >/dev/null || missing="$missing $program"
done
found=
for python in ${PYTHON:-python3 python3.11 python3.10}; do
    if "$python" -c 'import sys; sys.exit(sys.version_info[:2] not in ((3, 10), (3, 11)))' 2>/dev/null; then
        found=$python
        break
    fi
done
[ -n "$found" ] || missing="$missing python3.11-or-3.10"
if [ -n "$missing" ]; then
    echo "error: please install:$missing" >&2
    exit 2
fi

echo "Installing into .venv; the first time takes a few minutes." >&2
[ -x .venv/bin/pip ] || "$found" -m venv .venv
.venv/bin/pip install --quiet --constraint constraints.txt --editable '.[dev]'
