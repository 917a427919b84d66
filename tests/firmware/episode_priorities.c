/* Prints each episode's name, and its priority at each length in ms that the arguments give. */
#include <stdio.h>
#include <stdlib.h>

#include "events.h"

const char *const ecg_model_classes[] = {"N"};

int main(int count, char **arguments)
{
    for (int label = 0; label < ECG_EPISODE_LABELS; label++) {
        ecg_event event = {.is_rhythm = true, .is_episode = true, .episode.label = (uint8_t)label};
        for (int i = 1; i < count; i++) {
            ecg_json json;
            event.episode.end = atoi(arguments[i]);
            ecg_event_message(&event, 1000, &json);
            fwrite(json.frame, 1, ecg_json_seal(&json, 0), stdout);
        }
    }
    return 0;
}
