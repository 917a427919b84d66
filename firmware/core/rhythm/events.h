/* What goes into the episode analysis, and what comes out. Times are samples from the first one pushed. */
#ifndef ECG_RHYTHM_EVENTS_H
#define ECG_RHYTHM_EVENTS_H

#include "../ecg.h"

enum { ECG_BEAT_N, ECG_BEAT_S, ECG_BEAT_V, ECG_BEAT_F, ECG_BEAT_Q };
#define ECG_NO_QUALITY 255
/* A beat that a second reading has relabelled adds this, times one more than the beat model's label, to its own. */
#define ECG_RELABELLED 16u

enum {
    ECG_BEAT_TIMED = 1, /* no gap, and in a result nothing unusable, lies between it and the beat before */
    /* Only in results: */
    ECG_BEAT_IN_AF = 2,
    ECG_BEAT_IN_VT = 4,
    ECG_BEAT_COUPLET = 8, /* the second of exactly two V beats, which the signal bears out */
    /* Only in beats that are pushed, from a person or a model that knows better than the analysis: */
    ECG_BEAT_TRUSTED = 16,    /* its label is right */
    ECG_BEAT_TRUSTED_RR = 32, /* it is a beat in readable signal, and if it is timed, none is missing before it */
    ECG_BEAT_IN_NOISE = 64    /* it can be no part of VT or a couplet */
};

typedef struct {
    int64_t sample;
    uint8_t label;
    uint8_t p, quality; /* per cent */
    uint8_t flags;      /* ECG_BEAT_ */
} ecg_rhythm_beat;

/* What a second reading says of a stretch. An ECG may lie under noise; where it is NOT_ECG, none is anywhere near. */
enum {
    ECG_ACTIVITY_UNKNOWN,
    ECG_ACTIVITY_ORGANISED,
    ECG_ACTIVITY_VT,
    ECG_ACTIVITY_VF,
    ECG_ACTIVITY_NOISE,
    ECG_ACTIVITY_PULSE,
    ECG_ACTIVITY_NOT_ECG,
    ECG_ACTIVITY_SILENCE,
    ECG_ACTIVITIES
};

enum {
    ECG_EVENT_ONSET,   /* an episode has met its definition, and may go on for hours */
    ECG_EVENT_EPISODE, /* it is over */
    ECG_EVENT_BEAT     /* a beat in usable signal, outside VF and asystole */
};
enum { ECG_EPISODE_VF, ECG_EPISODE_ASYSTOLE, ECG_EPISODE_VT, ECG_EPISODE_PAUSE, ECG_EPISODE_AF, ECG_EPISODE_NOISE };
enum { ECG_CAUSE_NONE, ECG_CAUSE_GAP, ECG_CAUSE_FLAT, ECG_CAUSE_ARTIFACT, ECG_CAUSES };
#define ECG_AF_FLUTTER 1
#define ECG_AF_FROM_BEAT 2  /* it starts on the first of its beats, whose interval is no part of it */
#define ECG_VT_LOST_BEATS 1 /* the detector missed some, so its rate is over `usable` */
#define ECG_VT_SUSTAINED 2  /* by the waveform, which may reach a little beyond its beats */
#define ECG_SUSTAINED_S 30  /* VT that lasts so long is critical */

/* 32 bytes without padding, so it can be sent as it is; ecgtools.analysis.rhythm.core.EVENT reads it. */
typedef struct {
    int64_t start, end;
    int64_t usable; /* samples of AF that could be read, or of VT that its beats account for */
    uint32_t beats; /* in VT and AF */
    uint8_t kind;
    uint8_t label;  /* an ECG_EPISODE_, or for a beat its class */
    uint8_t detail; /* the cause of noise, or the flags of AF, VT or a beat */
    uint8_t spare;
} ecg_rhythm_event;

/* Lengths are in samples. ecg_rhythm_defaults fills them in. */
typedef struct {
    uint32_t rate_millihz;
    uint32_t vt_beats;    /* the fewest in VT */
    float vt_interval;    /* its intervals are shorter than this, on average */
    float pause, longest_pause;
    float shortest_af;
    float least_usable;   /* with a smaller share of usable signal, a recording is unreadable */
} ecg_rhythm_options;

typedef struct {
    int64_t length, usable; /* samples */
    int64_t pulse;          /* samples that look like a pulse wave and not an ECG */
    bool readable;
} ecg_rhythm_totals;

#endif
