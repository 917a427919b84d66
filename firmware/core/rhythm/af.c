#include "af.h"

#include <string.h>

#include "clock.h"
#include "report.h"

#define STRONGEST 4.0f  /* no single epoch may outweigh several others */
#define LOGIT_BIAS 0.5f /* added to each epoch's log odds */
/* The sum that an episode needs for each epoch of the least duration, up to CONVINCING_EPOCHS. */
#define ONSET_SUM 2.25f
#define CONVINCING_EPOCHS 4.0f
#define OFFSET_SUM 6.0f  /* an episode is over once the sum has fallen by this much */
#define BRIDGE_S 120.0f  /* it is not carried across more unusable or doubtful signal than this */
#define EDGE_STEP 0.07f  /* near an edge, a step between intervals of more than this share speaks for AF */
/* A recording this short, such as a watch makes, is AF as a whole if its mean log odds are above this. */
#define SHORT_RECORDING_S 65.0f
#define SHORT_RECORDING_ODDS 0.0f
#define FLUTTER_SHARE 0.25f /* of the belief in AF, above which it is flutter: few patients have taught that */

static int vote_of(ecg_rhythm *rhythm, uint32_t number)
{
    const ecg_kept_beat *beat = ecg_beat_at(rhythm, number), *before = ecg_beat_at(rhythm, number - 1);
    if (beat->rr <= 0.0f || before->rr <= 0.0f || beat->label == ECG_BEAT_V || before->label == ECG_BEAT_V)
        return 0;
    return ecg_magnitude(beat->rr - before->rr) > EDGE_STEP * before->rr ? 1 : -1;
}

static uint32_t beats_that_count(ecg_rhythm *rhythm, uint32_t first, uint32_t marks)
{
    uint32_t count = 0;
    for (uint32_t i = 0; i < marks; i++)
        count += ecg_beat_at(rhythm, first + i)->counted;
    return count;
}

/* Among the starts and beats of the last `epochs` epochs: walking out of the episode, forwards for its end and
 * backwards for its start, the place where the votes for it peak; the farthest if there are several. */
static ecg_af_edge find_edge(ecg_rhythm *rhythm, int epochs, bool is_end)
{
    const ecg_af *af = &rhythm->af;
    ecg_af_edge best = af->latest;
    int total = 0, record = INT16_MIN;
    for (int k = af->recent_count - epochs; k <= af->recent_count; k++) {
        const bool last = k == af->recent_count;
        const ecg_af_edge opening = last ? af->latest : af->recent[k].opening;
        for (uint32_t i = 0; i <= (last ? 0 : af->recent[k].count); i++) {
            ecg_af_edge place = opening;
            int vote = 0;
            if (i) {
                const uint32_t number = af->recent[k].first + i - 1;
                place.sample = ecg_beat_at(rhythm, number)->sample;
                place.beats += beats_that_count(rhythm, af->recent[k].first, i);
                place.on_beat = ecg_beat_at(rhythm, number)->counted;
                place.usable += ecg_earlier(place.sample - opening.sample, af->recent[k].usable);
                vote = vote_of(rhythm, number);
            }
            const int score = is_end ? total + vote : -total;
            total += vote;
            if (is_end ? score >= record : score > record && place.sample >= af->free_from) {
                record = score;
                best = place;
            }
        }
    }
    return best;
}

static void place_end(ecg_rhythm *rhythm)
{
    ecg_af *af = &rhythm->af;
    /* Flutter may be regular, and then only the epochs tell where it lies. */
    if (af->rising && af->since_peak > 0 && af->since_peak <= af->recent_count && af->flutter <= 0.0f)
        af->end = find_edge(rhythm, af->since_peak, true);
}

static void report(ecg_rhythm *rhythm, ecg_af_edge start, ecg_af_edge end, float flutter)
{
    if (end.sample < start.sample)
        end = start;
    const int64_t usable = ecg_later(end.usable - start.usable, 0);
    ecg_report(rhythm, (ecg_rhythm_event){.start = start.sample, .end = end.sample, .usable = usable,
                                          .beats = end.beats - start.beats + start.on_beat, .label = ECG_EPISODE_AF,
                                          .detail = (flutter > 0.0f ? ECG_AF_FLUTTER : 0) |
                                                    (start.on_beat ? ECG_AF_FROM_BEAT : 0)});
    rhythm->af.found = true;
    rhythm->af.free_from = end.sample;
}

static void close_episode(ecg_rhythm *rhythm)
{
    ecg_af *af = &rhythm->af;
    if (af->in_episode) {
        place_end(rhythm);
        report(rhythm, af->start, af->end, af->flutter);
    }
    af->rising = af->in_episode = false;
    af->sum = af->peak = af->flutter = 0.0f;
}

static void confirm(ecg_rhythm *rhythm)
{
    ecg_af *af = &rhythm->af;
    const float least_s = rhythm->options.shortest_af / rhythm->fs;
    const bool long_enough = ecg_in_seconds(rhythm, af->end.usable - af->start.usable) >= ecg_most(least_s, 1.0f);
    if (long_enough && !af->in_episode &&
        af->peak >= ONSET_SUM * ecg_clamp(least_s / ECG_EPOCH_S, 1.0f, CONVINCING_EPOCHS)) {
        ecg_announce(rhythm, ECG_EPISODE_AF, af->start.sample);
        af->in_episode = true;
    }
}

static void weigh(ecg_rhythm *rhythm, const ecg_epoch *epoch, float odds, float flutter, int64_t usable)
{
    ecg_af *af = &rhythm->af;
    const ecg_af_edge opening = {epoch->span.start, af->latest.usable, af->latest.beats, false};
    if (af->recent_count == ECG_EDGE_EPOCHS)
        memmove(af->recent, af->recent + 1, (size_t)--af->recent_count * sizeof *af->recent);
    af->recent[af->recent_count++] = (ecg_af_epoch){opening, epoch->first, epoch->count, usable};
    af->first = af->epochs++ ? af->first : opening;
    af->latest = (ecg_af_edge){epoch->span.end, opening.usable + usable,
                               opening.beats + beats_that_count(rhythm, epoch->first, epoch->count), false};
    af->total += odds;
    af->all_flutter += flutter;
    if (!af->rising) {
        if (odds <= 0.0f)
            return;
        af->rising = true;
        af->start =
            flutter > 0.0f && opening.sample >= af->free_from ? opening : find_edge(rhythm, af->recent_count, false);
    }
    af->flutter += odds > 0.0f ? flutter : 0.0f;
    af->sum += odds;
    af->since_peak++;
    if (af->sum > af->peak) {
        /* Only the distance from the peak matters by then, and a day of AF would use up a float's digits. */
        af->peak = af->sum = ecg_least(af->sum, 100.0f);
        af->peak_at = epoch->span.end;
        af->since_peak = 1;
        af->end = af->latest;
    }
    if (af->since_peak == ECG_EDGE_EPOCHS || !af->in_episode) {
        place_end(rhythm);
        confirm(rhythm);
    }
}

void ecg_af_add(ecg_rhythm *rhythm, const ecg_epoch *epoch, const float *odds, float flutter_share, int64_t usable)
{
    ecg_af *af = &rhythm->af;
    if (odds) {
        weigh(rhythm, epoch, ecg_clamp(*odds + LOGIT_BIAS, -STRONGEST, STRONGEST), flutter_share - FLUTTER_SHARE,
              usable);
    } else {
        place_end(rhythm);
        af->recent_count = 0;
        af->latest.usable += usable;
        af->latest.beats += beats_that_count(rhythm, epoch->first, epoch->count);
    }
    const bool outweighed = af->peak - af->sum > ecg_least(OFFSET_SUM, af->peak);
    if (af->rising && (outweighed || ecg_in_seconds(rhythm, epoch->span.end - af->peak_at) > BRIDGE_S))
        close_episode(rhythm);
}

void ecg_af_finish(ecg_rhythm *rhythm, bool readable)
{
    ecg_af *af = &rhythm->af;
    close_episode(rhythm);
    if (af->epochs && !af->found && readable && ecg_in_seconds(rhythm, rhythm->limit) <= SHORT_RECORDING_S &&
        af->total > (SHORT_RECORDING_ODDS + LOGIT_BIAS) * (float)af->epochs) {
        ecg_announce(rhythm, ECG_EPISODE_AF, af->first.sample);
        report(rhythm, af->first, af->latest, af->all_flutter);
    }
}
