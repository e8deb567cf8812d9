# shellcheck shell=bash
# Sourced by build-deb, test-service and test-armv6: Debian roots, kept in HARQD_ROOTS.

suite=trixie
roots=${HARQD_ROOTS:-/var/cache/harqd}

fail() {
    echo "scripts/${0##*/}: $1" >&2
    exit "${2:-1}"
}

# quietly COMMAND...: shows the command's output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) || { tail -n 40 <<<"$output" >&2; return 1; }
}

nspawn=(systemd-nspawn --quiet --register=no --link-journal=no)
# Without a systemd on the host, nothing could give the container a unit of its own.
[ -d /run/systemd/system ] || nspawn+=(--keep-unit)

# inside ROOT [NSPAWN FLAGS] COMMAND...: runs it there, on the host's network unless told otherwise.
inside() {
    "${nspawn[@]}" --console=pipe --setenv=DEBIAN_FRONTEND=noninteractive --directory="$1" \
        "${@:2}" </dev/null
}

# apt_inside ROOT [APT-GET WORDS]
apt_inside() {
    quietly inside "$1" apt-get --yes --no-install-recommends "${@:2}"
}

# Empty on a host that is not Debian, and then debootstrap picks one.
host_mirror() {
    # shellcheck disable=SC2016
    apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 2>/dev/null | sed -n 1p
}

# open_root NAME: sets $root to the kept root of that name, which is this script's until it ends.
open_root() {
    [ "$(id -u)" = 0 ] || fail "this needs root, for a Debian 13 container; run it with sudo"
    hash debootstrap systemd-nspawn 2>/dev/null ||
        fail "this needs the packages debootstrap and systemd-container"
    local base=$roots/$suite-base lock mirror
    root=$roots/$suite-$1
    mkdir -p "$roots"
    exec {lock}>"$root.lock"
    flock "$lock"
    # Each root gets its name only once it is whole.
    if [ ! -d "$base" ]; then
        echo "Making a Debian $suite root in $roots ..."
        mirror=${MIRROR:-$(host_mirror || true)}
        quietly debootstrap --variant=minbase "$suite" "$root.new" ${mirror:+"$mirror"} ||
            fail "debootstrap failed; remove $root.new, and try another MIRROR"
        mv -T "$root.new" "$base"
    fi
    if [ ! -d "$root" ]; then
        cp -aT "$base" "$root.new"
        mv -T "$root.new" "$root"
    fi
    apt_inside "$root" update
}
