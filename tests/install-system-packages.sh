#!/bin/sh
# Provides the Debian packages that the tests need. Where that cannot be done, the tests that need
# them skip, except in CI.
#
# Libraries and plain programs are installed, but never at the cost of a package that is there.
# Sound servers are only unpacked, into .test-tools. Installing one would enable its service, and
# pulseaudio and pipewire-alsa remove each other.
set -eu
cd "$(dirname "$0")/.."
servers=
if [ $# = 0 ]; then
    set -- libportaudio2 jackd2 libasound2-plugins pulseaudio-utils dbus-daemon sox ffmpeg \
        poppler-utils chromium chromium-driver
    servers="pulseaudio pipewire-bin pipewire-pulse pipewire-alsa wireplumber"
fi

if ! command -v apt-get >/dev/null; then
    echo "This is not Debian. For every test to run, install the equivalents of: $* $servers"
    exit 0
fi

is_installed() {
    dpkg-query -W -f '${Status}' "$1" 2>/dev/null | grep -q 'ok installed'
}

sudo=
[ "$(id -u)" = 0 ] || sudo=sudo
to_install=
to_unpack=
for package in "$@"; do
    is_installed "$package" || to_install="$to_install $package"
done
for package in $servers; do
    is_installed "$package" || [ -e ".test-tools/$package.unpacked" ] || to_unpack="$to_unpack $package"
done
[ -n "$to_install$to_unpack" ] || exit 0

# shellcheck disable=SC2086
provide() {
    $sudo apt-get update -qq || return
    # What is unpacked needs its libraries.
    for package in $to_unpack; do
        for library in $(apt-cache depends --important "$package" | sed -n 's/^ *Depends: \(lib.*\)/\1/p'); do
            is_installed "$library" || to_install="$to_install $library"
        done
    done
    if [ -n "$to_install" ]; then
        echo "Installing with apt-get:$to_install"
        $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-remove \
            --no-install-recommends $to_install || return
    fi
    mkdir -p .test-tools
    for package in $to_unpack; do
        echo "Unpacking into .test-tools: $package"
        (cd .test-tools && apt-get download -qq "$package" && dpkg -x "$package"_*.deb . &&
            rm "$package"_*.deb && touch "$package.unpacked") || return
    done
}

if ! provide; then
    echo "They could not be provided."
    [ -z "${CI:-}" ]
fi
