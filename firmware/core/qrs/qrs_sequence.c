/* The second network: does a doubtful candidate fit between the last beat and what follows it? */
#include "qrs.h"

#define HOPELESS_ODDS (-4.5f)
#define PATIENCE ECG_QRS_TICKS(1400)
#define LABEL_DUE ECG_QRS_TICKS(1500)
#define LEAST_WAIT ECG_QRS_TICKS(400)
#define PLAIN_ODDS 2.0f

static const ecg_qrs_candidate *queued(const ecg_qrs_sequence *sequence, uint32_t k)
{
    return &sequence->queue[(sequence->first + k) % ECG_QRS_QUEUE];
}

/* A stand-in for the probability, without exp. */
static float belief(float odds)
{
    return 0.5f + 0.5f * ecg_qrs_squash(odds / 1.5f);
}

/* 1 when an interval is as expected, falling to a half at 12 % of the usual interval away. */
static float fit(float interval, float expected, float usual)
{
    const float miss = (interval - expected) / (0.12f * usual);
    return 1.0f / (1.0f + miss * miss);
}

/* The best claim of a later candidate to lie `expected` ticks after the first. */
static float support(const ecg_qrs_sequence *sequence, float expected)
{
    float best = 0.0f;
    for (uint32_t k = 1; k < sequence->count; k++) {
        const float wait = (float)(int32_t)(queued(sequence, k)->time - queued(sequence, 0)->time);
        best = ecg_qrs_max(best, belief(queued(sequence, k)->odds) * fit(wait, expected, sequence->rhythm.usual));
    }
    return best;
}

/* The likeliest later candidate within `reach` ticks of the first: how likely, how large, and when. */
static float *describe_rival(const ecg_qrs_sequence *sequence, float reach, float since, float *input)
{
    const ecg_qrs_candidate *own = queued(sequence, 0), *best = NULL;
    for (uint32_t k = 1; k < sequence->count; k++) {
        const ecg_qrs_candidate *other = queued(sequence, k);
        if ((float)(int32_t)(other->time - own->time) <= reach && (!best || other->odds > best->odds))
            best = other;
    }
    const float wait = best ? ecg_qrs_abs((float)(int32_t)(best->time - own->time)) : reach;
    *input++ = best ? belief(best->odds) : 0.0f;
    *input++ = ecg_qrs_contrast(own->size, best ? best->size : 0.0f);
    *input++ = 2.0f * ecg_qrs_contrast(wait, sequence->rhythm.usual);
    *input++ = 2.0f * ecg_qrs_contrast(since + wait, sequence->rhythm.usual);
    return input;
}

static float weigh(const ecg_qrs_sequence *sequence, const ecg_qrs_networks *networks)
{
    const ecg_qrs_candidate *own = queued(sequence, 0);
    const ecg_qrs_rhythm *rhythm = &sequence->rhythm;
    const float since = ecg_qrs_since(rhythm, own->time), usual = rhythm->usual;
    float inputs[ECG_QRS_SEQUENCE_INPUTS], embedding[ECG_QRS_EMBEDDING], *input = inputs;

    *input++ = (own->odds - own->support) / 4.0f;
    for (int i = 0; i < ECG_QRS_EMBEDDING; i++)
        *input++ = ecg_qrs_squash(own->embedding[i]);
    *input++ = belief(sequence->last_odds);
    *input++ = ecg_qrs_contrast(own->size, sequence->last_size);
    *input++ = 2.0f * ecg_qrs_contrast(since, ECG_QRS_TICKS(400));
    *input++ = 2.0f * ecg_qrs_contrast(since, usual);
    *input++ = fit(since, usual, usual);
    *input++ = fit(since, 2.0f * usual, usual);
    *input++ = fit(since, rhythm->intervals[0], usual);
    *input++ = fit(since + rhythm->intervals[0], 2.0f * usual, usual);
    *input++ = 5.0f * rhythm->unrest;
    *input++ = (float)rhythm->known / ECG_QRS_INTERVALS;
    *input++ = (float)sequence->count / 4.0f;
    *input++ = 4.0f * ecg_qrs_contrast(usual, rhythm->steady);
    *input++ = fit(since, rhythm->steady, usual);
    *input++ = support(sequence, rhythm->steady);
    *input++ = support(sequence, rhythm->steady - since);
    *input++ = support(sequence, usual);
    *input++ = support(sequence, since);
    *input++ = support(sequence, usual - since);
    *input++ = support(sequence, 2.0f * usual - since);
    input = describe_rival(sequence, ECG_QRS_TICKS(260), since, input);
    input = describe_rival(sequence, 0.7f * usual, since, input);
    input = describe_rival(sequence, 1.3f * usual, since, input);
    describe_rival(sequence, PATIENCE, since, input);

    if (networks->observe)
        networks->observe(networks->context, own, inputs, ECG_QRS_SEQUENCE_INPUTS);
    return ecg_qrs_perceptron(networks->sequence_weights, inputs, ECG_QRS_SEQUENCE_INPUTS, embedding) + own->support;
}

/* The first candidate's log odds, or 0 with `due` set to later than `now`.
 * The last beat's label waits for this candidate, so a case that is plain by LABEL_DUE after that
 * beat is settled then. */
static float verdict(ecg_qrs_sequence *sequence, const ecg_qrs_networks *networks, int64_t now)
{
    const int64_t time = queued(sequence, 0)->time, latest = time + PATIENCE;
    const int64_t wanted = sequence->rhythm.last + LABEL_DUE;
    const bool hurry = wanted >= time + LEAST_WAIT && wanted < latest;
    sequence->due = hurry && now <= wanted ? wanted : latest;
    if (now < sequence->due)
        return 0.0f;
    const float odds = weigh(sequence, networks);
    if (ecg_qrs_abs(odds) < PLAIN_ODDS)
        sequence->due = latest;
    return odds;
}

void ecg_qrs_sequence_add(ecg_qrs_sequence *sequence, const ecg_qrs_candidate *candidate)
{
    /* Candidates lie over ECG_QRS_APART apart, so the queue outlasts PATIENCE. */
    if (candidate->odds > HOPELESS_ODDS && sequence->count < ECG_QRS_QUEUE) {
        sequence->queue[(sequence->first + sequence->count++) % ECG_QRS_QUEUE] = *candidate;
        sequence->due = 0;
    }
}

const ecg_qrs_candidate *ecg_qrs_sequence_next(ecg_qrs_sequence *sequence, const ecg_qrs_networks *networks,
                                               int64_t now)
{
    while (sequence->count) {
        const ecg_qrs_candidate *own = queued(sequence, 0);
        bool beat = own->time - sequence->rhythm.last >= ECG_QRS_REFRACTORY;
        if (beat && own->odds < ECG_QRS_SURE_ODDS) {
            const float odds = verdict(sequence, networks, now);
            if (now < sequence->due)
                return NULL;
            beat = odds > 0.0f;
        }
        sequence->first++;
        sequence->count--;
        if (beat) {
            ecg_qrs_rhythm_add(&sequence->rhythm, own->time);
            sequence->last_size = own->size;
            sequence->last_odds = own->odds;
            return own;
        }
    }
    sequence->due = INT64_MAX;
    return NULL;
}
