#!/bin/sh
# Installs gaitcue into .venv with the extras that are named, as in `setup.sh hls verilator`, unless it is there already.
# Set PYTHON to choose the interpreter, and VENV for another folder.
set -eu

venv=${VENV:-.venv}
python=$venv/bin/python
# The extras that have been installed, and those of an install that began and did not finish.
installed=$venv/gaitcue-installed
unfinished=$venv/gaitcue-unfinished
way_out="Choose Python 3.10 to 3.13, as in: rm -r $venv && make PYTHON=python3.13"

fail() {
    echo "error: $*" >&2
    exit 2
}

minor_of() {
    "$1" -c 'import sys; print(sys.version_info[1] if sys.version_info[0] == 3 else 0)' 2>/dev/null || echo 0
}

# The first that is tested, or else the first that is new enough.
find_python() {
    for newest in 13 999; do
        for candidate in python3 python3.13 python3.12 python3.11 python3.10 python3.14; do
            minor=$(minor_of $candidate)
            if [ "$minor" -ge 10 ] && [ "$minor" -le $newest ]; then
                echo $candidate
                return
            fi
        done
    done
    echo python3
}

make_environment() {
    chosen=${PYTHON:-$(find_python)}
    minor=$(minor_of "$chosen")
    [ "$minor" -ge 10 ] || fail "gaitcue needs Python 3.10 or later, and $chosen is not that. Install one, or set PYTHON=."
    "$chosen" -c 'import venv, ensurepip' 2>/dev/null ||
        fail "$chosen has no venv module. On Debian or Ubuntu: sudo apt install python3.$minor-venv"
    echo "Making $venv with Python 3.$minor." >&2
    rm -f $installed
    "$chosen" -m venv $venv
}

# Whether any of the extras is among the words given.
wants() {
    for extra in $extras; do
        case " $* " in *" $extra "*) return 0 ;; esac
    done
    return 1
}

if [ -n "${PYTHON:-}" ] && [ -x $python ] && [ "$(minor_of "$PYTHON")" != "$(minor_of $python)" ]; then
    fail "$venv has Python 3.$(minor_of $python), and PYTHON= names another. Remove $venv first."
fi
if [ -f $installed ] && [ -n "$(find pyproject.toml constraints.txt -newer $installed)" ]; then rm $installed; fi

extras=
for extra in "$@"; do
    grep -qxs -e "$extra" -e dev $installed || extras="$extras $extra"
done
redo=
if [ -f $unfinished ]; then
    # A package may be half written, and yet look installed.
    extras="$extras $(cat $unfinished)"
    redo=yes
elif [ -z "$extras" ] && [ -x $python ]; then
    exit 0
fi

if wants verilator sim lint test all dev; then
    for program in g++ perl; do
        command -v $program >/dev/null || fail "$program is missing. On Debian or Ubuntu: sudo apt install $program"
    done
fi
if ! $python -m pip --version >/dev/null 2>&1; then
    make_environment
    extras="$extras $*"
fi
minor=$(minor_of $python)
if [ "$minor" -gt 13 ]; then echo "warning: gaitcue has not been tested on Python 3.$minor." >&2; fi

project=".[$(printf '%s\n' $extras | grep -vx base | sort -u | paste -sd , -)]"
project=${project%"[]"}
if ! $venv/bin/uv --version >/dev/null 2>&1; then
    $python -m pip install --disable-pip-version-check --ignore-installed --constraint constraints.txt uv >&2
fi
install() {
    $venv/bin/uv pip install --python $python --constraint constraints.txt --editable "$project" "$@" >&2
}
if wants train hls sim compare test all dev && ! $python -m pip show --quiet tensorflow >/dev/null 2>&1; then
    if install --dry-run --quiet 2>&1 | grep -qi tensorflow; then
        fail "there is no TensorFlow for this Python, 3.$minor, on this machine. $way_out"
    fi
fi

echo "Installing $project into $venv." >&2
echo $extras >$unfinished
if ! install ${redo:+--reinstall}; then
    echo "uv failed, so trying pip, which also follows pip.conf." >&2
    $python -m pip install ${redo:+--force-reinstall} --constraint constraints.txt --editable "$project" >&2 ||
        fail "the install failed; see above. The next make command takes it up again. To start afresh, remove $venv."
fi
printf '%s\n' base $extras >>$installed
rm $unfinished
