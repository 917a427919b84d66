/* The application. Left alone, it analyses its sensor and broadcasts samples and results. When a
 * host says hello, it analyses the host's samples instead, until the host leaves. */
#ifndef ECG_APP_H
#define ECG_APP_H

#include "board.h"
#include "events.h"

/* Runs the self-test first. `board` must outlive the application. */
void ecg_app_start(const ecg_board *board);

/* Do all that is due. Call it after every interrupt, or at least ten times a second. */
void ecg_app_poll(void);

/* For the sampling interrupt. ECG_MISSING stands for a sample that could not be taken. */
void ecg_app_put_sample(int32_t sample);

/* For the same interrupt: the sensor itself ran out of room for `count` samples. */
void ecg_app_count_overruns(uint32_t count);

/* Have `listener` called, from ecg_app_poll, with each beat, window, onset and episode of the board's own
 * sensor. Each onset is followed by its episode, at the latest when a host takes over. */
void ecg_app_listen(void (*listener)(const ecg_event *event));

/* Whether the board gave the desk's results at boot. */
bool ecg_app_self_test_passed(void);

#endif
