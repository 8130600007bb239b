# Sourced by the other scripts: `use_environment EXTRAS` makes .venv, installs painjax and puts it on PATH.
# PYTHON and VENV choose another interpreter and folder. It installs the versions that were tested, from
# constraints.txt. CONSTRAINTS names another such file, and with /dev/null it installs the newest.
ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

use_environment() {
    local extras=${1:+[$1]} venv=${VENV:-$ROOT/.venv} python=${PYTHON:-python3}
    local constraints=${CONSTRAINTS:-$ROOT/constraints.txt}
    if [ ! -x "$venv/bin/pip" ]; then
        if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
            echo "painjax needs Python 3.11 or later. Set PYTHON to one." >&2
            exit 2
        fi
        "$python" -m venv "$venv"
    fi
    # Installs again only when the dependencies have changed, so later calls work offline.
    local stamp="$venv/installed-${1:-base}.txt"
    if ! cat "$ROOT/pyproject.toml" "$constraints" | cmp -s - "$stamp"; then
        echo "Installing painjax$extras into $venv" >&2
        "$venv/bin/python" -m pip install --quiet --constraint "$constraints" --editable "$ROOT$extras"
        cat "$ROOT/pyproject.toml" "$constraints" >"$stamp"
    fi
    export PATH="$venv/bin:$PATH"
}
