/* The memory of the episode analysis. Only the files in this folder read it. */
#ifndef ECG_RHYTHM_STATE_H
#define ECG_RHYTHM_STATE_H

#include "../nn/net.h"
#include "events.h"
#include "lead.h"
#include "spans.h"

#define ECG_RHYTHM_MAX_LEADS 3
#define ECG_RHYTHM_BEATS 256 /* a power of two; the most in 48 s */
#define ECG_RUN_MEMORY 16
#define ECG_QRS_TICKS_KEPT 24
#define ECG_PROOF_BEATS 20
#define ECG_EPOCH_S 8
#define ECG_TRUST_AHEAD_S 2 /* how far VT looks past the inspected beats for one that denies it */
#define ECG_EDGE_EPOCHS 3
#define ECG_ACTIVITY_SPANS 8

enum { ECG_NET_WAVEFORM, ECG_NET_RUN, ECG_NET_NOISE, ECG_NET_AF, ECG_RHYTHM_NETS };

/* The networks' inputs. */
#define ECG_RUN_INPUTS 40
#define ECG_NOISE_INPUTS 38
#define ECG_ATRIAL_TICKS 96
#define ECG_ATRIAL_CHANNELS 3
#define ECG_ATRIAL_MEASURES 8
#define ECG_ATRIAL_INPUTS (3 + 2 * ECG_ATRIAL_MEASURES)
#define ECG_INTERVAL_INPUTS 29
#define ECG_AF_INPUTS (ECG_ATRIAL_TICKS * ECG_ATRIAL_CHANNELS + ECG_ATRIAL_INPUTS + ECG_INTERVAL_INPUTS)

enum { ECG_MODEL_N_OR_F, ECG_MODEL_S, ECG_MODEL_V, ECG_MODEL_Q };

typedef struct {
    int64_t sample;
    float rr; /* seconds since the beat before, or 0 where there is no interval */
    uint8_t p, quality;
    unsigned label : 3;
    unsigned flags : 7;
    unsigned in_arrest : 1; /* a mark within VF or a silence, which is no beat */
    unsigned no_pause : 2;  /* an ECG_CAUSE_ that explains a long interval better than a pause does */
    unsigned counted : 1;   /* it has been passed on as a beat in usable signal */
    unsigned model_label : 2; /* what the networks are told, which learned from the beat model: an ECG_MODEL_ */
} ecg_kept_beat;

/* A cumulative sum of log odds. A stretch runs from where the sum starts to rise to its peak. */
typedef struct {
    float sum, peak;
    int64_t start, end;
    bool open;
} ecg_cusum;

/* The beats of a VT episode up to one of them. An interval is whole unless beats were lost in it. */
typedef struct {
    int64_t last, whole_samples;
    uint32_t beats, whole_intervals;
} ecg_vt_count;

typedef struct {
    int64_t start;          /* as it was announced */
    bool starts_on_beat;
    int64_t known;          /* every beat up to this sample has been pushed */
    uint32_t next;          /* the number of the first beat that has not been counted */
    float usual;            /* follows the median interval, in samples */
    ecg_vt_count all, to_v; /* up to the latest beat, and to the latest that is surely ventricular */
} ecg_vt_beats;

typedef struct {
    ecg_cusum vf, vt;     /* by the waveform alone */
    int buried_s;         /* since a second plainly was VF */
    int64_t vf_over;      /* the end of the last VF */
    int64_t denied;       /* the waveform's VT is void before this sample */
    ecg_spans wave_vt;    /* what `vt` has found and the episode has not yet taken in */
    bool in_vt, by_wave;  /* the open episode, and whether the waveform has had a part in it */
    ecg_span episode;     /* as far as the evidence reaches; what is reported ends on `beats` */
    ecg_vt_beats beats;
} ecg_ventricular;

typedef struct {
    uint32_t length, called_v;       /* beats in the run, and how many of them are labelled V */
    uint32_t fusions;                /* trusted F beats in it */
    uint32_t trusted;                /* beats with a trusted label, or at an end of a trusted interval */
    int64_t times[ECG_RUN_MEMORY];   /* of its latest beats, by their place in it */
    uint32_t fast_from;              /* the place where it first was fast enough, plus 1 */
    uint32_t taken;                  /* the place up to which it is in an episode */
    int64_t fast_since;
    float before_s, usual_s;         /* the interval before it, and the recent ones between other beats */
    int64_t normal_at;               /* the last normal beat outside a run */
    float normal[ECG_RHYTHM_MAX_LEADS][ECG_QRS_TICKS_KEPT]; /* that beat's QRS */
} ecg_run;

typedef struct {
    bool open;
    int lead; /* that showed it, or -1 for a second reading */
    ecg_span span;
    int organised_seconds;
} ecg_asystole;

typedef struct {
    float noise; /* log odds */
    bool has_atrial;
    int8_t waves[ECG_ATRIAL_TICKS * ECG_ATRIAL_CHANNELS];
    float measures[ECG_ATRIAL_MEASURES];
} ecg_epoch_lead;

typedef struct {
    bool present;
    ecg_span span;
    uint32_t first, count; /* its beats */
    float noise;           /* the lowest of its leads' */
    float window_af;       /* a window model's log odds, or 0 */
    ecg_epoch_lead leads[ECG_RHYTHM_MAX_LEADS];
} ecg_epoch;

/* A possible edge of an AF episode, with the beats and the usable samples that have gone before it. */
typedef struct {
    int64_t sample, usable;
    uint32_t beats;
    bool on_beat;
} ecg_af_edge;

typedef struct {
    ecg_af_edge opening;
    uint32_t first, count;
    int64_t usable;
} ecg_af_epoch;

typedef struct {
    ecg_af_epoch recent[ECG_EDGE_EPOCHS];
    int recent_count, since_peak;
    ecg_af_edge first, latest, start, end;
    bool rising, in_episode, found;
    float sum, peak, total;
    float flutter, all_flutter; /* above 0 if flutter outweighs fibrillation: since `start`, and in all */
    int64_t peak_at, free_from;
    uint32_t epochs;
} ecg_af;

typedef struct {
    float noisy_share;       /* of recent epochs */
    float aside_share, epochs; /* of those of the last ten minutes, the share set aside; and their number so far */
    int64_t heard;           /* when there last was a beat, or unusable signal */
    bool in_step, beatless;  /* whether that was a beat, or a silence that has not ended */
    uint32_t beats;

    bool in_noise;
    ecg_span noise;
    int64_t causes[ECG_CAUSES], lost;

    ecg_span doubted[ECG_PROOF_BEATS]; /* pauses that await proof of a heart */
    int doubted_count, beats_in_a_row;
    bool proven;
} ecg_usable;

typedef struct {
    ecg_span spans[ECG_ACTIVITY_SPANS]; /* a ring */
    uint8_t kinds[ECG_ACTIVITY_SPANS], latest;
    uint8_t seconds[16]; /* the kind of each, by its number */
} ecg_activity;

typedef void ecg_rhythm_listener(void *context, const ecg_rhythm_event *event);

/* For training: it is shown each input to a network, and the stretch that it describes. */
typedef void ecg_rhythm_observer(void *context, int net, ecg_span span, const float *input, int count);

typedef struct {
    ecg_net nets[ECG_RHYTHM_NETS];
    void *arena;
    ecg_rhythm_options options;
    ecg_rhythm_listener *listener;
    ecg_rhythm_observer *observer;
    void *context;
    float input[ECG_WAVE_TICKS];

    ecg_lead *leads;
    int lead_count;
    float fs;
    int64_t seconds; /* whole ones analysed */
    int64_t limit;   /* the end of the recording, once it is known */
    int64_t pulse_seconds;

    ecg_kept_beat beats[ECG_RHYTHM_BEATS];
    uint32_t pushed, inspected, in_epochs; /* beats so far at each stage */
    int64_t last_pushed, last_inspected;   /* samples, or -1 */
    bool inspected_gap;                    /* one has come since the last beat that was kept */
    struct {
        ecg_span span;
        float af, noise;
    } windows[4];
    uint32_t window_count;
    ecg_activity activity;

    ecg_spans gaps;    /* where every lead is missing */
    ecg_spans arrests; /* VF and asystole */
    ecg_spans vts;
    ecg_spans asystoles;
    ecg_ventricular ventricular;
    ecg_run run;
    ecg_asystole asystole;
    int64_t epoch_start; /* in seconds */
    ecg_epoch epochs[3]; /* before, current and after */
    ecg_af af;
    ecg_usable usable;
} ecg_rhythm;

/* A fusion beat is evidence for VT. It counts only where its label is trusted. */
static inline bool ecg_is_ventricular(const ecg_kept_beat *beat)
{
    return beat->label == ECG_BEAT_V || (beat->label == ECG_BEAT_F && (beat->flags & ECG_BEAT_TRUSTED));
}

/* Whether VT cannot reach across a beat, whatever the waveform looks like. */
static inline bool ecg_denies_vt(const ecg_kept_beat *beat)
{
    return (beat->flags & ECG_BEAT_IN_NOISE) || ((beat->flags & ECG_BEAT_TRUSTED) && !ecg_is_ventricular(beat));
}

static inline bool ecg_has_trusted_interval(const ecg_kept_beat *beat)
{
    return (beat->flags & ECG_BEAT_TRUSTED_RR) && beat->rr > 0.0f;
}

static inline ecg_kept_beat *ecg_beat_at(ecg_rhythm *rhythm, uint32_t number)
{
    return &rhythm->beats[number % ECG_RHYTHM_BEATS];
}

#endif
