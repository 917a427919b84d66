"""What a person's edits tell the core's rules about each beat."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ecgtools.analysis.corrections import beats as beat_edits
from ecgtools.analysis.corrections.beats import NEW, Beats
from ecgtools.analysis.corrections.held import CORE_BEAT, LABELS, HeldRecord
from ecgtools.analysis.corrections.intervals import Interval, Intervals
from ecgtools.analysis.corrections.overrides import EpisodeOverrides
from ecgtools.analysis.rhythm import core
from ecgtools.stream.episode_kinds import BEATLESS_MARGINS_S, EDGE_S, QRS_MARGIN_S, UNTIMED

#: The kinds of episode that have no beats, though the signal is good.
SILENCES = tuple(label for label in BEATLESS_MARGINS_S if label not in UNTIMED)


class Trust:
    """The live beats, and where the analysis had passed over them."""

    def __init__(self, held: HeldRecord, live: Beats, overrides: EpisodeOverrides) -> None:
        self._held, self._live, self._overrides = held, live, overrides
        self.t = t = live.sample / held.fs
        is_old = live.origin != NEW
        kept, stayed = live.origin[is_old], live.origin[is_old & ~live.placed]
        self.deleted = np.delete(held.sample, kept) / held.fs
        #: The times at which a beat has come or gone.
        self._moved = np.sort(np.append(np.delete(held.sample, stayed) / held.fs, t[live.placed]))

        noise, cleared = Intervals.labelled(held.episodes, "noise"), overrides.cleared_of_noise()
        #: Where a person has taken away the reason for that.
        self.reopened = overrides.denied("noise", "VF", "asystole") | (noise & cleared)
        self._lost = (noise - cleared) | self._left_of("VF") | overrides.marked(*UNTIMED)
        silent = Intervals(each for label in SILENCES for each in self._left_of(label))
        self._is_silent = silent.contains(t, QRS_MARGIN_S) & ~live.placed
        self._is_beat = ~(self._lost.contains(t) | self._is_silent)
        self._follows_loss = np.zeros(len(t), bool)
        self._follows_loss[self._is_beat] = self._lost.crossed(t[self._is_beat])

    @cached_property
    def changed_rr(self) -> np.ndarray:
        """Whether edits have made a beat's interval, in readable signal, which then need not bear it out."""
        t = self.t[self._is_beat]
        edits_in = self._moved.searchsorted(t, "right") - self._moved.searchsorted(np.append(np.inf, t)[:-1])
        changed = np.zeros(len(self.t), bool)
        changed[self._is_beat] = edits_in > 0
        return changed & ~self._follows_loss

    def around_edits(self, more: np.ndarray | slice = slice(0)) -> Intervals:
        """From the beat before to the beat after each one that has come or gone, and each of `more`."""
        return Intervals(self._between_neighbours(np.append(self._moved, self.t[more])))

    def gaps_left(self) -> set[Interval]:
        """The intervals in which beats have been deleted."""
        return set(self._between_neighbours(self.deleted))

    def _between_neighbours(self, times: np.ndarray) -> Iterator[Interval]:
        around = np.concatenate([[-np.inf], self.t, [np.inf]])
        before, after = around[around.searchsorted(times) - 1], around[around.searchsorted(times, "right")]
        return zip(before.tolist(), after.tolist(), strict=True)

    def core_beats(self) -> np.ndarray:
        """A CORE_BEAT for each: what ecg-rhythm would read from the corrected stream, and the overrides."""
        held, live, t = self._held, self._live, self.t
        beats = np.append(held.core_beats, np.zeros(1, CORE_BEAT))[live.origin]
        beats["sample"], given = live.sample, live.labelled | live.placed
        beats["label"][given] = live.label[given]
        beats["p"][live.labelled], beats["quality"][live.placed] = 100, core.NO_QUALITY

        reread = self._is_beat & (self.reopened.contains(t, -EDGE_S) | self.reopened.crossed(t))
        timed = beat_edits.timed(held, live) & ~(reread & self._follows_loss)
        earlier = np.where(live.placed, 0, beats["flags"] & (core.TRUSTED | core.TRUSTED_RR))
        beats["flags"] = earlier | (
            core.TIMED * timed
            + core.TRUSTED * live.labelled
            + core.TRUSTED_RR * (self.changed_rr | reread)
            + core.IN_NOISE * self._overrides.marked("noise").contains(t)
        )
        return beats

    def with_first_analysis(self) -> np.ndarray:
        """The same for a core that cannot see what the first analysis saw, and so is told."""
        beats = self.core_beats()
        beats["flags"][self._lost.contains(self.t)] |= core.IN_NOISE
        beats["flags"][self._lost.crossed(self.t)] &= 0xFF ^ core.TIMED
        beats["label"][self._left_of("VT").contains(self.t, -EDGE_S) & ~self._live.labelled] = LABELS.index(
            "V"
        )
        return beats[~self._is_silent]

    def _left_of(self, label: str) -> Intervals:
        return Intervals.labelled(self._held.episodes, label) - self._overrides.denied(label)
