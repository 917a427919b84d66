/* The model that is built in: ecg_model.c, as `ecg-export c` writes it. */
#ifndef ECG_MODEL_H
#define ECG_MODEL_H

#include <stddef.h>
#include <stdint.h>

extern const uint8_t *const ecg_model;
extern const size_t ecg_model_size;
extern const char *const ecg_model_classes[];

/* With ECG_WITH_EPISODES, ecg_networks.c has the episode analysis' own, in the order of ECG_NET_. */
extern const void *const ecg_episode_networks[];
extern const size_t ecg_episode_network_sizes[];

#endif
