#!/bin/sh
# Installs, upgrades or removes the beatd service on Raspberry Pi OS or Debian. Safe to repeat.
set -eu
umask 022

SOURCE=$(cd "$(dirname "$0")/.." && pwd)
PREFIX=/opt/beatd
CONFIG=/etc/beatd/beatd.toml
PAGE_FILE=/etc/beatd/beatd.page.toml
UNIT=/etc/systemd/system/beatd.service
COMMAND=/usr/local/bin/beatd

usage() {
    cat <<END
usage: sudo $0 [--page | --no-page] [--extras LIST]
       sudo $0 --remove | --purge
  --page         open the page to the local network under a fresh token, and print its QR code
  --no-page      close it again
  --extras LIST  any of web,discovery,link,midi,plot, or none; at first web, later the last choice
  --remove       remove the service and the program; keep the config and saved settings
  --purge        remove those too, and the user
END
}

fail() {
    echo "error: $1" >&2
    exit 1
}

systemd_is_running() {
    [ -d /run/systemd/system ]
}

install_packages() {
    missing=
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    apt-get update
    # shellcheck disable=SC2086
    DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300 install -y \
        --no-install-recommends $missing
}

# A Pi often runs a 32-bit system on a 64-bit kernel. pip must then take neither the kernel's
# aarch64, nor the armv8l that linux32 makes of it: Bookworm's pip knows no wheel for that.
run_pip() {
    if [ "$(dpkg --print-architecture)" != armhf ]; then
        "$@"
    elif [ "$(linux32 uname -m)" = armv8l ]; then
        _PYTHON_HOST_PLATFORM=linux-armv7l linux32 "$@"
    else
        linux32 "$@"
    fi
}

add_extras() {
    for extra in "$@"; do
        case ",$extras," in
        *,"$extra",*) ;;
        ,none,) extras=$extra ;;
        *) extras=$extras,$extra ;;
        esac
    done
}

# Builds a new environment beside the one in use, so a failed upgrade leaves the old one running.
install_program() {
    packages="python3-venv libportaudio2"
    venv_options=
    if [ "$(dpkg --print-architecture)" = armhf ]; then
        packages="$packages python3-numpy python3-cffi libsndfile1"
        venv_options=--system-site-packages
    fi
    case ",$extras," in *,link,*) packages="$packages libatomic1" ;; esac
    case ",$extras," in *,midi,*) # Not every Python has a wheel of it.
        packages="$packages python3-rtmidi"
        venv_options=--system-site-packages
        ;;
    esac
    # shellcheck disable=SC2086
    install_packages $packages
    /usr/bin/python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "beatd needs Python 3.11 or later: use Raspberry Pi OS Bookworm or newer"

    mkdir -p "$PREFIX"
    venv=$(mktemp -d "$PREFIX/venv-XXXXXX")
    build=$(mktemp -d) # pip builds in place, and would leave root's files in the checkout.
    trap 'rm -rf "$build" "$venv"' EXIT
    chmod 755 "$venv"
    cp -R "$SOURCE/beatd" "$SOURCE/pyproject.toml" "$SOURCE/README.md" "$build"
    /usr/bin/python3 -m venv $venv_options "$venv"
    requirement=$build
    [ "$extras" = none ] || requirement="${build}[$extras]"
    run_pip "$venv/bin/pip" install --quiet --no-cache-dir --prefer-binary "$requirement"
    "$venv/bin/python" -I -c 'import beatd; beatd.BeatTracker(44100)'

    sync # The new files must be on the card before anything points to them.
    trap 'rm -rf "$build"' EXIT
    ln -sfn "$venv" "$PREFIX/next"
    mv -T "$PREFIX/next" "$PREFIX/current"
    ln -sfn "$PREFIX/current/bin/beatd" "$COMMAND"
    echo "$extras" >"$PREFIX/extras"
}

# A file of its own, so that the config stays the user's.
open_page() {
    token=$(/usr/bin/python3 -c 'import secrets; print(secrets.token_hex(16))')
    install -m 640 -g beatd /dev/null "$PAGE_FILE.new"
    cat >"$PAGE_FILE.new" <<END
# Written by install.sh --page, and removed by --no-page. It overrides these keys of the config.
[web]
enabled = true
host = "0.0.0.0"
token = "$token"
END
    sync
    mv "$PAGE_FILE.new" "$PAGE_FILE"
}

install_service() {
    id beatd >/dev/null 2>&1 ||
        useradd --system --user-group --home-dir /var/lib/beatd --shell /usr/sbin/nologin beatd
    usermod --append --groups audio beatd
    mkdir -p "$(dirname "$CONFIG")" "$(dirname "$UNIT")"
    # Not for all to read: it may hold the page's token.
    [ -e "$CONFIG" ] || install -m 640 -g beatd "$SOURCE/config/beatd.toml" "$CONFIG"
    case $page in
    open) open_page ;;
    close) rm -f "$PAGE_FILE" ;;
    esac
    install -m 644 "$SOURCE/systemd/beatd.service" "$UNIT"
    systemctl enable --quiet beatd.service
    if systemd_is_running; then
        systemctl daemon-reload
        systemctl restart beatd.service || fail "beatd did not start: see journalctl -u beatd"
        echo "beatd is running."
    else
        echo "beatd will start at the next boot."
    fi
    find "$PREFIX" -maxdepth 1 -name 'venv-*' ! -path "$venv" -exec rm -rf {} +
    sync
    echo "Its config is $CONFIG. After a change: sudo systemctl reload beatd"
}

remove() {
    if [ -e "$UNIT" ]; then
        if systemd_is_running; then systemctl stop beatd.service; fi
        systemctl disable --quiet beatd.service
    fi
    rm -rf "$UNIT" "$COMMAND" "$PREFIX"
    if systemd_is_running; then systemctl daemon-reload; fi
    echo "beatd is removed."
}

purge() {
    remove
    rm -rf "$(dirname "$CONFIG")" /var/lib/beatd
    if id beatd >/dev/null 2>&1; then userdel beatd; fi
}

action=install
page=keep
chosen_extras=
case "$#:${1-}" in
1:--remove | 1:--purge) action=${1#--} && shift ;;
1:--help | 1:-h) usage && exit 0 ;;
esac
while [ $# -gt 0 ]; do
    case "$page:$1" in
    keep:--page) page=open ;;
    keep:--no-page) page=close ;;
    *:--extras)
        [ -n "${2-}" ] || { usage >&2 && exit 2; }
        chosen_extras=$2 && shift
        ;;
    *) usage >&2 && exit 2 ;;
    esac
    shift
done
extras=${chosen_extras:-$(cat "$PREFIX/extras" 2>/dev/null || echo web)}
known='(web|discovery|link|midi|plot)'
echo "$extras" | grep -Eqx "none|$known(,$known)*" ||
    fail "unknown extras '$extras': choose from web,discovery,link,midi,plot, or none"
if [ $page = open ] && [ -z "$chosen_extras" ]; then
    add_extras web discovery midi # all that the set-up view offers
    [ "$(dpkg --print-architecture)" = armhf ] || add_extras link # There it needs a compiler.
elif [ $page = open ] || { [ $page = keep ] && [ -e "$PAGE_FILE" ]; }; then
    add_extras web
fi
[ "$(id -u)" = 0 ] || fail "run this with sudo"

case $action in
install)
    command -v systemctl >/dev/null || fail "the service needs systemd"
    install_program
    install_service
    if [ $page = open ]; then
        echo "To see the following again: sudo beatd page"
        "$COMMAND" page --config "$CONFIG"
    fi
    ;;
remove) remove ;;
purge) purge ;;
esac
