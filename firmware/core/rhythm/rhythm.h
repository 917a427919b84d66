/* The episode analysis: VF, asystole, VT, pauses, AF and noise. docs/episodes.md describes the method.
 *
 * It works a second at a time, in three passes that follow each other through the recording.
 *
 *   At once, from the waveform alone   waveform, over ventricular (VF and sustained VT); asystole
 *   ECG_RHYTHM_BEAT_DELAY_S later      marks, over runs (couplets and VT from the beats) and pauses
 *   An epoch of 8 s after that         epochs, over usable (what is noise, outside all that the others found) and af
 *
 * Those are files of this folder. Each calls only the headers that it includes, and none of those leads back to it.
 * Under them all lie clock, report, inference and activity, and the memory that they share, in state.h.
 *
 *     ecg_rhythm_open(&rhythm, programs, sizes);
 *     ecg_rhythm_start(&rhythm, &options, leads, 1, arena, listener, context);
 *     ecg_rhythm_push(&rhythm, &filtered, count);    and ecg_rhythm_push_beat, as they come
 *     ecg_rhythm_finish(&rhythm, samples);
 *
 * A beat must be pushed before the samples that lie ECG_RHYTHM_BEAT_DELAY_S after it, and at most a few seconds
 * before its own. Where any beat is trusted, all are due ECG_TRUST_AHEAD_S sooner. Within that, neither the size
 * of blocks nor the moment of a beat's arrival changes any result. */
#ifndef ECG_RHYTHM_H
#define ECG_RHYTHM_H

#include "state.h"

#define ECG_RHYTHM_BEAT_DELAY_S 5

ecg_rhythm_options ecg_rhythm_defaults(uint32_t rate_millihz);

/* Checks the networks' programs, in the order of ECG_NET_. They are 4-byte aligned and outlive `rhythm`.
 * Returns the bytes of arena that they need, or 0 if one is not valid. Training leaves out those that it has
 * yet to fit, with a size of 0. */
size_t ecg_rhythm_open(ecg_rhythm *rhythm, const void *const programs[ECG_RHYTHM_NETS],
                       const size_t sizes[ECG_RHYTHM_NETS]);

/* Begins a recording of up to ECG_RHYTHM_MAX_LEADS leads, or of none for beats alone. The arena is 4-byte aligned
 * and keeps nothing between calls. `listener` is called from within the pushes. False for bad options. */
bool ecg_rhythm_start(ecg_rhythm *rhythm, const ecg_rhythm_options *options, ecg_lead *leads, int lead_count,
                      void *arena, ecg_rhythm_listener *listener, void *context);

/* `count` filtered samples of each lead. */
void ecg_rhythm_push(ecg_rhythm *rhythm, const int32_t *const *samples, size_t count);

/* Beats come in order of time. One within 0.19 s of the last is ignored. With no leads, they move time on. */
void ecg_rhythm_push_beat(ecg_rhythm *rhythm, const ecg_rhythm_beat *beat);

/* Optional: a window model's log odds, which are added to the analysis' own. Due as a beat in its middle is. */
void ecg_rhythm_push_window(ecg_rhythm *rhythm, ecg_span span, float af, float noise);

/* Optional: an ECG_ACTIVITY_ from a second reading. They come in order, each as the samples reach its start. */
void ecg_rhythm_push_activity(ecg_rhythm *rhythm, ecg_span span, int kind);

/* Closes the episodes that are still open at `end`, the length of the recording. */
ecg_rhythm_totals ecg_rhythm_finish(ecg_rhythm *rhythm, int64_t end);

#endif
