/* The extension module ecgtools._core. Each bind_*.c file adds one table of functions to it. */
#ifndef ECG_NATIVE_H
#define ECG_NATIVE_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "ecg.h"

extern PyMethodDef ecg_stream_methods[], ecg_signal_methods[], ecg_cutoff_methods[], ecg_wfdb_methods[],
    ecg_text_methods[], ecg_net_methods[], ecg_spikes_methods[], ecg_classifier_methods[], ecg_rhythm_methods[],
    ecg_fusion_methods[];

/* A capsule that owns `size` zeroed bytes of state, returned in *state. NULL with an exception on failure. */
PyObject *ecg_new_state(const char *name, size_t size, void **state);

/* Append an item to a list and release it. Returns false, with an exception, if either is NULL or it fails. */
bool ecg_append(PyObject *list, PyObject *item);

/* The samples that all of so many leads have, and where each lead's lie. */
size_t ecg_common_length(const Py_buffer *leads, int count, const int32_t **samples);

/* Lets other threads run during a statement that touches no Python object, if it is long enough to repay that. */
#define ECG_UNLOCKED(is_long, statement) \
    do { \
        PyThreadState *const thread = (is_long) ? PyEval_SaveThread() : NULL; \
        statement; \
        if (thread) \
            PyEval_RestoreThread(thread); \
    } while (0)
#define ECG_LONG_BLOCK 4096

void ecg_crc32_prepare(void);

#endif
