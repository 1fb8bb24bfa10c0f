#!/bin/sh
# Measures and checks one unit for each serial number on standard input, as a barcode
# scanner types them:
#
#   SYNCSWEEP_DEVICE=sim sh production-line.sh limits.toml units
#
# With sim:rubbing or sim:particle in place of sim, the unit buzzes and fails.
# The device and every other option come from SYNCSWEEP_* variables, or from a file named in
# SYNCSWEEP_CONFIG. Exits 0 only if every unit passed.
set -u
limits=${1:?give a limits file}
results=${2:?give a folder for the results}
failed=0

while IFS= read -r serial || [ -n "$serial" ]; do
    serial=$(printf %s "$serial" | tr -d '\r')
    case $serial in
        '') continue ;;
        .* | *[!A-Za-z0-9._-]*) echo "A serial number has odd characters; scan it again." >&2; failed=1; continue ;;
    esac

    # A unit that comes back keeps its earlier takes.
    attempt=1
    while [ -e "$results/$serial/$attempt" ]; do attempt=$((attempt + 1)); done
    unit=$results/$serial/$attempt

    # With --strict, a slammed door means RETEST, and is never counted against the unit.
    syncsweep measure --buzz --retries 2 --strict --tag "serial=$serial" --quiet -o "$unit" </dev/null &&
        syncsweep check "$unit" --strict --limits "$limits" --junit "$unit/check.xml" >&2
    status=$?
    case $status in
        0) echo "$serial PASS" ;;
        4) echo "$serial FAIL"; failed=1 ;;
        3) echo "$serial RETEST"; failed=1 ;;
        *) echo "The station stopped at $serial, with exit code $status." >&2; exit "$status" ;;
    esac
done
exit "$failed"
