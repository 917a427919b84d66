/* Uses the names of classifier.h as the first release gave them. Prints the beats that get a result. */
#include <stdio.h>

#include "classifier.h"
#include "model.c"

static void print_results(ecg_classifier *classifier)
{
    ecg_result result;
    while (ecg_classifier_next(classifier, &result))
        if (!(result.flags & (ECG_RESULT_UNREADABLE | ECG_RESULT_ABNORMAL)) && (result.flags & ECG_RESULT_HAS_QUALITY))
            printf("%ld\n", (long)result.sample);
}

int main(void)
{
    static uint64_t memory[8192];
    static ecg_classifier classifier;
    const ecg_classifier_header *header = &classifier.header;
    const ecg_cut *cut = &header->cut;
    ecg_cutter *cutter = &classifier.cutter;
    if (!ecg_classifier_open(&classifier, ecg_model, ecg_model_size) || header->engine != ECG_ENGINE_NET ||
        header->version > ECG_CLASSIFIER_VERSION || header->classes > ECG_CLASSIFIER_MAX_CLASSES || !cut->length ||
        !ecg_classifier_start(&classifier, 250000, 1, memory, ecg_classifier_memory(&classifier, 250000, 1)))
        return 1;
    for (int32_t i = 0; i < 1000; i++) {
        const int32_t sample = i % 250 < 5 ? 1000 : 0;
        ecg_cutter_push(cutter, &sample, 1);
        print_results(&classifier);
        if (i && i % 250 == 0 && !ecg_cutter_push_beat(cutter, i))
            return 1;
        print_results(&classifier);
    }
    ecg_cutter_finish(cutter);
    print_results(&classifier);
    return 0;
}
