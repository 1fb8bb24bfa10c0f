#!/bin/sh
# Installs the Debian packages that are named, or else those that the tests need.
# Where that cannot be done, the tests that need them skip, except in CI.
set -eu
[ $# -gt 0 ] || set -- libportaudio2 jackd2 pulseaudio pulseaudio-utils libasound2-plugins chromium chromium-driver

if ! command -v apt-get >/dev/null; then
    echo "This is not Debian. For every test to run, install the equivalents of: $*"
    exit 0
fi
missing=
for package in "$@"; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

echo "Installing with apt-get:$missing"
sudo=
[ "$(id -u)" = 0 ] || sudo=sudo
# shellcheck disable=SC2086
if ! { $sudo apt-get update -qq && $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing; }; then
    echo "They could not be installed."
    [ -z "${CI:-}" ]
fi
