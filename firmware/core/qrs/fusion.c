#include "fusion.h"

#include <string.h>

#include "../dsp/floats.h"

#define COINCIDENT ECG_QRS_TICKS(120) /* the R of a wide complex in one lead may be its S in another */
#define MOST_FOR 9.0f                 /* log odds that one lead can add, and take away */
#define MOST_AGAINST 3.0f
#define HOPELESS_ODDS (-4.0f)
#define TRUSTED_ODDS 7.0f /* a lead whose beats have such odds is fully trusted */
#define TRUST_RATE 0.3f
/* A lead's say rises from nothing to all as its trust goes from a tenth to three quarters of the best lead's. */
#define TRUST_GAIN 1.5f
#define NO_SAY 0.15f
#define LEAST_TRUST 0.01f
#define SILENT_TICKS ECG_QRS_TICKS(2000) /* after so long without a likely beat, trust starts to fall */
#define LAG_RATE 0.1f
#define TIMING_SHARE 0.5f /* the first lead with this share of the best claim gives the beat its time */

static void keep(void *context, const ecg_qrs_candidate *candidate)
{
    ecg_fusion_lead *lead = context;
    lead->candidates[lead->found++ % ECG_FUSION_QUEUE] = *candidate;
    /* Sizes are compared from beat to beat, so they must mean the same in every lead. */
    const float level = lead->detector.shape.level;
    lead->candidates[(lead->found - 1) % ECG_FUSION_QUEUE].size = level > 0.0f ? candidate->size / level : 1.0f;
}

bool ecg_fusion_init(ecg_fusion *fusion, uint32_t rate_millihz, int leads)
{
    if (leads < 1 || leads > ECG_FUSION_LEADS)
        return false;
    memset(fusion, 0, sizeof *fusion);
    fusion->count = leads;
    ecg_qrs_rhythm_init(&fusion->sequence.rhythm);
    for (ecg_fusion_lead *lead = fusion->leads; lead < fusion->leads + leads; lead++) {
        if (!ecg_detector_init(&lead->detector, rate_millihz))
            return false;
        lead->detector.divert = keep;
        lead->detector.divert_context = lead;
        lead->trust = 0.3f;
    }
    return true;
}

static const ecg_qrs_candidate *candidate_at(const ecg_fusion_lead *lead, uint32_t number)
{
    return &lead->candidates[number % ECG_FUSION_QUEUE];
}

/* The lead's likeliest candidate near a time, if it has any. */
static const ecg_qrs_candidate *coincident(const ecg_fusion_lead *lead, int64_t time)
{
    const ecg_qrs_candidate *best = NULL;
    for (uint32_t number = lead->taken > 4 ? lead->taken - 4 : 0; number != lead->found; number++) {
        const ecg_qrs_candidate *each = candidate_at(lead, number);
        if (each->time > time + COINCIDENT)
            break;
        if (each->time >= time - COINCIDENT && (!best || each->odds > best->odds))
            best = each;
    }
    return best;
}

static float trust_at(const ecg_fusion_lead *lead, int64_t time)
{
    const int64_t silent = time - lead->heard_at - SILENT_TICKS;
    const float seconds = silent > 0 ? (float)(int32_t)(silent < 100000 ? silent : 100000) / ECG_QRS_RATE_HZ : 0.0f;
    return ecg_most(lead->trust / (1.0f + 4.0f * seconds * seconds), LEAST_TRUST);
}

static void learn(ecg_fusion *fusion, const ecg_qrs_candidate *const *seen, int64_t time, float odds)
{
    for (int i = 0; i < fusion->count; i++) {
        ecg_fusion_lead *lead = &fusion->leads[i];
        const bool claims = seen[i] && seen[i]->odds > 0.0f;
        const float sure = claims ? ecg_least(seen[i]->odds / TRUSTED_ODDS, 1.0f) : 0.0f;
        if (odds <= 0.0f && !claims)
            continue;
        lead->trust = trust_at(lead, time);
        lead->trust += TRUST_RATE * ((odds > 0.0f ? sure * sure : 0.0f) - lead->trust);
        lead->heard_at = time;
        if (i && claims && seen[0] && ecg_least(seen[0]->odds, seen[i]->odds) > ECG_QRS_SURE_ODDS) {
            const float apart = (float)(int32_t)(seen[i]->time - seen[0]->time) +
                                (float)(seen[i]->offset - seen[0]->offset) / ECG_QRS_FRACTION;
            lead->lag += LAG_RATE * ecg_clamp(apart - lead->lag, -4.0f, 4.0f);
        }
    }
}

/* Adds up what the leads say of one lead's candidate, unless another lead has a better claim to it. */
static void fuse(ecg_fusion *fusion, int index, const ecg_qrs_candidate *own)
{
    const ecg_qrs_candidate *seen[ECG_FUSION_LEADS] = {NULL};
    float trusts[ECG_FUSION_LEADS] = {0.0f}, claims[ECG_FUSION_LEADS] = {0.0f}, most_trust = 0.0f, odds = 0.0f;
    for (int i = 0; i < fusion->count; i++) {
        seen[i] = i == index ? own : coincident(&fusion->leads[i], own->time);
        trusts[i] = trust_at(&fusion->leads[i], own->time);
        claims[i] = seen[i] ? trusts[i] * (seen[i]->odds - HOPELESS_ODDS) : 0.0f;
        most_trust = ecg_most(most_trust, trusts[i]);
    }
    if (TRUST_GAIN * trusts[index] <= NO_SAY * most_trust)
        return;
    int timer = index;
    for (int i = fusion->count - 1; i >= 0; i--) {
        if (claims[i] > claims[index] || (claims[i] == claims[index] && i < index))
            return;
        const float said = seen[i] ? seen[i]->odds : -MOST_AGAINST;
        odds += ecg_clamp(TRUST_GAIN * trusts[i] / most_trust - NO_SAY, 0.0f, 1.0f) *
                (i == index ? ecg_least(said, MOST_FOR) : ecg_clamp(said, -MOST_AGAINST, MOST_FOR));
        timer = said > 2.0f && claims[i] > TIMING_SHARE * claims[index] ? i : timer;
    }
    ecg_qrs_candidate fused = *own;
    fused.odds = odds;
    fused.support = odds - own->odds;
    fused.time = seen[timer]->time;
    fused.offset = seen[timer]->offset - (int32_t)(fusion->leads[timer].lag * ECG_QRS_FRACTION);
    learn(fusion, seen, own->time, odds);
    ecg_qrs_sequence_add(&fusion->sequence, &fused);
}

/* Settles whatever falls due up to the tick `until`, each at its own time. */
static size_t settle(ecg_fusion *fusion, int64_t until, int64_t *beats)
{
    const ecg_detector *first = &fusion->leads[0].detector;
    size_t found = 0;
    while (fusion->sequence.due <= until && fusion->sequence.count) {
        fusion->now = fusion->sequence.due > fusion->now ? fusion->sequence.due : fusion->now;
        for (const ecg_qrs_candidate *beat;
             (beat = ecg_qrs_sequence_next(&fusion->sequence, &first->networks, fusion->now));)
            beats[found++] = ecg_detector_sample(first, beat);
    }
    return found;
}

/* Takes, in order of time, the candidates whose partners in the other leads are known. */
static size_t merge(ecg_fusion *fusion, int64_t until, int64_t *beats)
{
    size_t found = 0;
    for (;;) {
        const ecg_qrs_candidate *next = NULL;
        int index = 0;
        for (int i = 0; i < fusion->count; i++) {
            const ecg_fusion_lead *lead = &fusion->leads[i];
            if (lead->taken != lead->found && (!next || candidate_at(lead, lead->taken)->time < next->time))
                next = candidate_at(lead, fusion->leads[index = i].taken);
        }
        if (!next || next->time > until)
            return found + settle(fusion, until, beats + found);
        found += settle(fusion, next->time - 1, beats + found);
        fusion->now = next->time > fusion->now ? next->time : fusion->now;
        fusion->leads[index].taken++;
        if (next->odds > HOPELESS_ODDS)
            fuse(fusion, index, next);
        found += settle(fusion, fusion->now, beats + found);
    }
}

size_t ecg_fusion_push(ecg_fusion *fusion, const int32_t *const *samples, size_t count, int64_t *beats)
{
    const ecg_detector *first = &fusion->leads[0].detector;
    const size_t chunk = first->resampler.input_millihz / 500u; /* 2 s, whose candidates the queues can hold */
    size_t found = 0;
    for (size_t done = 0; done < count; done += chunk) {
        for (int i = 0; i < fusion->count; i++)
            ecg_detector_push(&fusion->leads[i].detector, samples[i] + done,
                              count - done < chunk ? count - done : chunk, beats);
        found += merge(fusion, first->now - ECG_DETECTOR_CANDIDATE_LAG - COINCIDENT, beats + found);
    }
    return found;
}

size_t ecg_fusion_finish(ecg_fusion *fusion, int64_t *beats)
{
    for (int i = 0; i < fusion->count; i++)
        ecg_detector_finish(&fusion->leads[i].detector, beats);
    return merge(fusion, INT64_MAX - 1, beats);
}
