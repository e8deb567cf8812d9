# shellcheck shell=bash
# Sourced by the scripts beside it.

# use_environment [EXTRA]: puts a virtual environment with this checkout in it on PATH.
# It is made on first use, and the C code is built again whenever it has changed.
use_environment() {
    local extra=${1:-} root venv fingerprint pins=()
    root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
    venv=$root/.venv${extra:+-$extra}
    # Only the tests are held to locked versions. A user's machine may have no wheels for them.
    [ "$extra" != test ] || pins=(--constraint "$root/.ci/constraints.txt")
    fingerprint=$(cd "$root" && find csrc pyproject.toml -type f ! -name '*.pyc' | sort | xargs cat | cksum)
    if [ "$(cat "$venv/fingerprint" 2>/dev/null)" != "$fingerprint" ] ||
        ! compgen -G "$root/harqd/native/_core*.so" >/dev/null; then
        echo "Building harqd in $venv ..." >&2
        "${PYTHON:-python3}" -m venv "$venv" ||
            { echo "harqd needs Python 3.11 or later, with python3-venv" >&2; return 1; }
        "$venv/bin/pip" install --quiet --disable-pip-version-check --editable "$root${extra:+[$extra]}" \
            "${pins[@]}" ||
            { echo "The build failed. It needs gcc, python3-dev and libffi-dev." >&2; return 1; }
        # A slow CPU takes many seconds to compile it, each time if it may not write the result.
        "$venv/bin/python" -m compileall -q "$root/harqd"
        echo "$fingerprint" >"$venv/fingerprint"
    fi
    export PATH=$venv/bin:$PATH
}
