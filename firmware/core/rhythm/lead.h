/* One lead's recent signal at 125 Hz, and what is usual for it. A tick is one value at that rate. */
#ifndef ECG_LEAD_H
#define ECG_LEAD_H

#include "../dsp/resampler.h"
#include "statistics.h"

#define ECG_TICK_HZ 125
#define ECG_TICKS(ms) ((ms) * ECG_TICK_HZ / 1000)
#define ECG_LEAD_TICKS (16 * ECG_TICK_HZ)
#define ECG_LEAD_INLET 256 /* holds a second, and what a sample can add beyond it */

/* Each second is measured in bins, which trail the newest tick by the reach of their filters. */
#define ECG_BINS 5
#define ECG_BIN_TICKS (ECG_TICK_HZ / ECG_BINS)
#define ECG_BIN_LAG 8
#define ECG_USUAL_SECONDS 9

/* The waveform network is asked about the last second but one of its window. */
#define ECG_WAVE_TICKS 512
enum { ECG_WAVE_ORGANISED, ECG_WAVE_VT, ECG_WAVE_VF, ECG_WAVE_NOISE, ECG_WAVE_PULSE, ECG_WAVE_CLASSES };

typedef struct {
    float slope;     /* the steepest, with pacing spikes taken out */
    float roughness; /* the level of what is too fast to be the heart's */
    int tick;        /* of that slope, from the start of the bin */
} ecg_bin;

typedef struct {
    float slope, height; /* the largest */
    float size;          /* the mean */
    float roughness;     /* between the beats */
} ecg_levels;

typedef struct {
    ecg_resampler resampler;
    float inlet[ECG_LEAD_INLET];
    float signal[ECG_LEAD_TICKS]; /* the newest last, and 0 where it is missing */
    int64_t ticks;                /* taken so far */
    int64_t whole_since;          /* no tick has been missing since this one */

    ecg_bin bins[ECG_BINS];      /* of the newest second */
    ecg_levels seconds[4];       /* newest first */
    float mean_slope[4];         /* of the same seconds */
    float heard[4][ECG_USUAL_SECONDS]; /* the levels of the latest seconds with a heart in them */
    int heard_count;
    ecg_levels usual; /* what is usual among them */

    float wave[ECG_WAVE_CLASSES]; /* the waveform network's latest answer */
    float noise[16], pulse[16];   /* by second: its probability of no heart, and of a pulse wave */
    float noisiness;              /* a fading mean of the first */

    int64_t active_at, tall_at; /* the last ticks that may have been a QRS, and that plainly were */
    float tall_slope, noisiness_at_active;
    int heard_at_active;
    int64_t refused_until; /* the present silence has been put down to the electrode, up to this tick */
} ecg_lead;

bool ecg_lead_init(ecg_lead *lead, uint32_t rate_millihz);

/* Moves the next second from the inlet into `signal`, and measures it. Ticks beyond the input are missing. */
void ecg_lead_advance(ecg_lead *lead);

/* Whether the second in question and its neighbours are plainly narrow spikes on a quiet line. */
bool ecg_lead_is_sparse(const ecg_lead *lead);

/* Whether the second in question is tiny beside the lead's usual beats. */
bool ecg_lead_is_faint(const ecg_lead *lead);

/* Whether the last seconds are faster than any flutter, and steadier than any fibrillation. Clipped 60 Hz hum is,
 * when it is sampled at 128 Hz: its second harmonic folds down to 8 Hz. */
bool ecg_lead_is_tone(const ecg_lead *lead);

/* The cycle, in seconds, at which the 2 s from a sample repeat best, and how well they do. Overwrites `scratch`,
 * which has room for a window. */
float ecg_lead_cycle(const ecg_lead *lead, int64_t sample, float *scratch, float *similarity);

/* Takes note that those seconds held a heart. */
void ecg_lead_learn(ecg_lead *lead);

/* The waveform network's input, for the window that ends before tick `end`. Only the ticks from `first` up
 * to `stop` are shown. Returns false if they are flat. */
bool ecg_lead_window(const ecg_lead *lead, int64_t end, int64_t first, int64_t stop, float *out);

/* The signal from `first` up to `stop`, cut down to what is still held. Gives its length. */
const float *ecg_lead_strip(const ecg_lead *lead, int64_t first, int64_t stop, int *length);

/* `count` values from `first` ticks after a sample of the input, interpolated. They are 0 if not held. */
void ecg_lead_row(const ecg_lead *lead, int64_t sample, int first, int count, float *out);

/* The largest slope and height around a tick. */
ecg_levels ecg_lead_qrs(const ecg_lead *lead, int64_t tick);

/* A strip's roughness, and its steepest slope without pacing spikes. The last ECG_BIN_LAG values are read only. */
float ecg_roughness(const float *values, int length);
float ecg_steepest(const float *values, int length);

#endif
