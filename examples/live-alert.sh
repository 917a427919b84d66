#!/usr/bin/env bash
# Ring the terminal's bell and print a line when VF, asystole, VT, AF or a pause shows in a live ECG, and when its
# signal is lost. The arguments are the command that supplies it:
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
lost='^\{"type":"notice",.*"t":([0-9.]+),"text":"(signal [^"]*)"'
silence_s=5

# To be told elsewhere, put notify-send, mail or the like here.
alert() {
    printf '\a%s  %s\n' "$(date +%T)" "$1"
}

# The samples are asked for only to show that the source is still sending.
"$@" | ecg-filter | ecg-peaks | ecg-rr | ecg-classify |
    ecg-rhythm --lost-signal --json --only onset,episode,notice,samples |
    {
        sending= line=
        while true; do
            if IFS= read -r -t $silence_s part; then
                line+=$part
            elif [ $? -gt 128 ]; then
                [ -z "$sending" ] || alert "signal lost: no data; check the cable and the board"
                sending= line+=$part
                continue
            else
                break
            fi
            if [[ $line =~ $wanted && $line =~ $fields ]]; then
                alert "${BASH_REMATCH[2]} at ${BASH_REMATCH[1]} s"
            elif [[ $line =~ $lost ]]; then
                alert "${BASH_REMATCH[2]} (at ${BASH_REMATCH[1]} s)"
            fi
            sending=yes line=
        done
    }
