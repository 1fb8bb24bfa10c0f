#!/bin/sh
# Checks an effect's response, THD and aliasing in CI: check_effect.sh ['PROGRAM {in} {out}']
# It exits 0 within the limits, 4 outside them, and 1 or 3 if the effect cannot be measured.
set -eu
effect='sox {in} {out} highpass 80 overdrive 6'
[ $# = 0 ] || effect=$1

syncsweep measure --command "$effect" --level -20 --aliasing --force -o effect
syncsweep check effect --limits "$(dirname "$0")/effect_limits.toml" \
    --junit effect.xml --report-file effect.html --force
