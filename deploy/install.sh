#!/bin/sh
# Installs or upgrades hushgrid as a systemd service, on 64-bit Raspberry Pi OS or Debian.
set -eu
umask 022

usage() {
    cat <<'END'
usage: install.sh [--wheel FILE] [--extra NAME] [--root DIR] agent|cloud|coordinator

  --wheel FILE  install this wheel, and not the checkout that holds this script
  --extra NAME  add an extra, such as ocpp for a charger; upgrades keep it
  --root DIR    try it out: put everything under DIR, and start nothing
END
}

fail() {
    printf 'install.sh: %s\n' "$1" >&2
    exit "${2:-2}"
}

read_arguments() {
    here=$(dirname "$(realpath "$0")")
    source=$(dirname "$here") root='' role='' extras=''
    while [ $# -gt 0 ]; do
        case $1 in
            --wheel)
                [ -f "${2:-}" ] || fail "there is no file '${2:-}'; give --wheel a .whl file"
                source=$(realpath -- "$2")
                shift
                ;;
            --extra)
                case ${2:-} in
                    '' | *[!a-z0-9]*) fail "give --extra one name, such as ocpp" ;;
                esac
                extras="$extras $2"
                shift
                ;;
            --root)
                [ -n "${2:-}" ] || fail "give --root a folder"
                root=$(realpath -m -- "$2")
                shift
                ;;
            agent | cloud | coordinator) role=$1 ;;
            -h | --help) usage && exit 0 ;;
            *) fail "'$1' is no option or role; see --help" ;;
        esac
        shift
    done
    [ -n "$role" ] || fail "name a role: agent, cloud or coordinator"
    [ -f "$source" ] || [ -f "$source/pyproject.toml" ] ||
        fail "$source is not a checkout of hushgrid; give a wheel with --wheel"
}

check_machine() {
    # Not uname: 32-bit Raspberry Pi OS runs a 64-bit kernel.
    [ "$(getconf LONG_BIT)" = 64 ] ||
        fail "this system is 32-bit, for which NumPy has no wheel; install a 64-bit one"
    "$python" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
        fail "Python 3.11 or later is needed, with venv; run: apt install python3-venv"
    [ "$(id -u)" = 0 ] || fail "this makes a user and a service, so run it with sudo"
    [ -n "$root" ] || [ -d /run/systemd/system ] || fail "this system is not running systemd"
}

# The versions that the tests passed with. Wheels carry them from 0.2.0 on.
pinned_versions() {
    if [ -d "$source" ]; then
        cat "$source/constraints.txt"
    else
        "$python" - "$source" 2>/dev/null <<'END'
import sys, zipfile
wheel = zipfile.ZipFile(sys.argv[1])
for name in wheel.namelist():
    if name.endswith("/extra_metadata/constraints.txt"):
        sys.stdout.buffer.write(wheel.read(name))
END
    fi
}

# pip only warns of an extra that does not exist.
check_extras() {
    "$release/bin/python" -I - "$extras" <<'END'
import importlib.metadata, sys
known = importlib.metadata.metadata("hushgrid").get_all("Provides-Extra")
for name in sorted(set(filter(None, sys.argv[1].split(","))) - set(known)):
    sys.exit(f"install.sh: there is no extra '{name}'; choose from {', '.join(known)}")
END
}

# Each release has a folder of its own, so a failed upgrade leaves the running one as it is.
install_release() {
    mkdir -p "$home/releases"
    release=$(mktemp -d "$home/releases/$(date -u +%Y%m%d)-XXXX")
    trap 'rm -rf "$release"' EXIT
    trap 'exit 1' HUP INT TERM
    chmod 755 "$release"
    kept=$(cat "$home/current/extras" 2>/dev/null || true)
    extras=$(echo "$kept $extras" | tr ' ,' '\n' | sed '/^$/d' | sort -u | paste -sd, -)
    echo "$extras" >"$release/extras"
    {
        pinned_versions >"$release/constraints.txt" &&
            "$python" -m venv "$release" &&
            "$release/bin/python" -m pip install --quiet --no-cache-dir --only-binary :all: \
                --disable-pip-version-check --constraint "$release/constraints.txt" \
                "$source${extras:+[$extras]}" &&
            check_extras &&
            "$release/bin/hushgrid" --version
    } || fail "the new release does not install, and nothing was changed" 1
    sync -f "$release"
    trap - EXIT

    previous=$(readlink "$home/current" || true)
    ln -sfn "$release" "$home/next"
    mv -T "$home/next" "$home/current"
    for old in "$home"/releases/*; do
        [ "$old" = "$release" ] || [ "$old" = "$previous" ] || rm -rf "$old"
    done
    mkdir -p "$root/usr/local/bin"
    ln -sfn "$home/current/bin/hushgrid" "$root/usr/local/bin/hushgrid"
}

install_service() {
    mkdir -p "$root/etc/systemd/system" "$root/var/lib/hushgrid"
    install -m 644 "$here/systemd/hushgrid-$role"*.service "$root/etc/systemd/system/"
    systemd-sysusers --root "${root:-/}" --inline "u hushgrid-$role - \"hushgrid $role\""
    echo "d /var/lib/hushgrid/$role 0700 hushgrid-$role hushgrid-$role" |
        systemd-tmpfiles --root "${root:-/}" --create -
    [ -z "$root" ] || return 0
    # A Raspberry Pi wakes up with a stale clock, and would follow the wrong slot of its plan.
    [ "$role" != agent ] || systemctl --quiet enable systemd-time-wait-sync.service
    systemctl daemon-reload
    systemctl try-restart 'hushgrid-*.service'
}

say_what_is_next() {
    folder=/var/lib/hushgrid/$role/FEEDER unit=hushgrid-$role@FEEDER
    case $role in
        agent) folder=/var/lib/hushgrid/agent unit=hushgrid-agent setup='join - <token.txt' ;;
        cloud) setup='join - --address HOST <token.txt' ;;
        coordinator) setup='create /tmp/feeder.yaml --address HOST' ;;
    esac
    [ ! -e "$root$folder/config.yaml" ] || return 0
    echo "To set it up and start it:"
    echo "  sudo -u hushgrid-$role hushgrid $setup --out $folder"
    echo "  sudo systemctl enable --now $unit"
}

python=${PYTHON:-/usr/bin/python3}
read_arguments "$@"
home=$root/opt/hushgrid
check_machine
install_release
install_service
say_what_is_next
