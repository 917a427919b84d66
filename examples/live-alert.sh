#!/usr/bin/env bash
# Ring the terminal's bell and print a line when VF, asystole, VT, AF or a pause shows in a live ECG.
# The arguments are the command that supplies it:
#
#   examples/live-alert.sh ecg-serial /dev/ttyACM0 --fs 250 --reconnect
#   examples/live-alert.sh ecg-synth --realtime --seconds 90 --vt 20-25
#
# This is a research tool: do not rely on it to watch over anyone.
set -euo pipefail

if [ $# = 0 ]; then
    echo "usage: $0 SOURCE-COMMAND [OPTION...]" >&2
    exit 2
fi

# Most of these may go on for a long time, so their onset is what counts. A pause is known only once it is over.
wanted='^\{"type":"onset",.*"label":"(VF|asystole|VT|AF)"|^\{"type":"episode",.*"label":"pause"'
fields='"t":([0-9.]+),.*"label":"([A-Za-z]+)"'

"$@" | ecg-filter | ecg-peaks | ecg-rr | ecg-classify | ecg-rhythm --json --only onset,episode |
    while IFS= read -r line; do
        if [[ $line =~ $wanted && $line =~ $fields ]]; then
            # To be told elsewhere, put notify-send, mail or the like here.
            printf '\a%s  %s at %s s\n' "$(date +%T)" "${BASH_REMATCH[2]}" "${BASH_REMATCH[1]}"
        fi
    done
