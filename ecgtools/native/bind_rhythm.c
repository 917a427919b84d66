/* The episode analysis, for ecgtools/analysis/rhythm/core.py. Events gather in a bytearray of the caller's. */
#include "native.h"

#include "rhythm/rhythm.h"

static const char CAPSULE[] = "ecg_rhythm";

#define KEPT_EVENTS 512

/* Followed by the leads and the arena. The caller keeps the programs, `events` and `rows` alive. */
typedef struct {
    ecg_rhythm rhythm;
    PyObject *events, *rows;
    int64_t pushed;
    ecg_rhythm_event kept[KEPT_EVENTS]; /* on their way to `events`, which only the lock's holder may touch */
    size_t kept_count;
} analysis;

static void append(PyObject *bytes, const void *data, size_t size)
{
    const Py_ssize_t at = PyByteArray_GET_SIZE(bytes);
    if (!PyErr_Occurred() && PyByteArray_Resize(bytes, at + (Py_ssize_t)size) == 0)
        memcpy(PyByteArray_AS_STRING(bytes) + at, data, size);
}

static void hand_over(analysis *state)
{
    append(state->events, state->kept, state->kept_count * sizeof *state->kept);
    state->kept_count = 0;
}

static void keep_event(void *context, const ecg_rhythm_event *event)
{
    analysis *state = context;
    state->kept[state->kept_count++] = *event;
    if (state->kept_count == KEPT_EVENTS) {
        const PyGILState_STATE lock = PyGILState_Ensure();
        hand_over(state);
        PyGILState_Release(lock);
    }
}

/* A float32 row: the start and end in seconds, and the inputs. */
static void keep_row(void *context, int net, ecg_span span, const float *input, int count)
{
    const analysis *state = context;
    PyObject *rows = PyTuple_GET_ITEM(state->rows, net);
    const float times[] = {(float)span.start / state->rhythm.fs, (float)span.end / state->rhythm.fs};
    if (PyByteArray_Check(rows)) {
        append(rows, times, sizeof times);
        append(rows, input, (size_t)count * sizeof *input);
    }
}

static PyObject *rhythm_new(PyObject *Py_UNUSED(self), PyObject *args)
{
    const void *programs[ECG_RHYTHM_NETS];
    Py_ssize_t sizes[ECG_RHYTHM_NETS];
    ecg_rhythm_options options;
    int leads, kernels = -1;
    PyObject *events, *rows;
    if (!PyArg_ParseTuple(args, "(y#y#y#y#)(IIfffff)iYO!|i", programs, sizes, programs + 1, sizes + 1, programs + 2,
                          sizes + 2, programs + 3, sizes + 3, &options.rate_millihz, &options.vt_beats,
                          &options.vt_interval, &options.pause, &options.longest_pause, &options.shortest_af,
                          &options.least_usable, &leads, &events, &PyTuple_Type, &rows, &kernels))
        return NULL;
    ecg_rhythm trial;
    const size_t arena = ecg_rhythm_open(&trial, programs, (const size_t *)sizes);
    if (!arena || leads < 0 || leads > ECG_RHYTHM_MAX_LEADS)
        return PyErr_Format(PyExc_ValueError, "bad networks, or too many leads");
    for (int i = 0; i < ECG_RHYTHM_NETS; i++)
        ecg_net_use(&trial.nets[i], (ecg_kernels)kernels);
    analysis *state;
    PyObject *capsule =
        ecg_new_state(CAPSULE, sizeof *state + (size_t)leads * sizeof(ecg_lead) + arena, (void **)&state);
    if (!capsule)
        return NULL;
    ecg_lead *first = (ecg_lead *)(state + 1);
    *state = (analysis){.rhythm = trial, .events = events, .rows = rows};
    if (!ecg_rhythm_start(&state->rhythm, &options, first, leads, first + leads, keep_event, state)) {
        Py_DECREF(capsule);
        return PyErr_Format(PyExc_ValueError, "options out of range");
    }
    if (PyTuple_GET_SIZE(rows) == ECG_RHYTHM_NETS)
        state->rhythm.observer = keep_row;
    return capsule;
}

static PyObject *field(PyObject *message, PyObject **key, const char *name)
{
    if (!*key)
        *key = PyUnicode_InternFromString(name);
    return *key && PyDict_Check(message) ? PyDict_GetItem(message, *key) : NULL;
}

static uint8_t per_cent(PyObject *share, uint8_t otherwise)
{
    if (!share || !(PyFloat_Check(share) || PyLong_CheckExact(share)))
        return otherwise;
    const double value = PyFloat_Check(share) ? PyFloat_AS_DOUBLE(share) : PyObject_IsTrue(share);
    return value > 0.0 ? (uint8_t)(100.0 * (value < 1.0 ? value : 1.0) + 0.5) : 0;
}

/* Reading the message here, and not in Python, takes a quarter off the stage's time. A beat with no `rr` field
 * has not been through ecg-rr, and nothing says that a gap precedes it. */
static bool read_beat(PyObject *message, int64_t origin, ecg_rhythm_beat *beat)
{
    static PyObject *keys[5];
    static const char CLASSES[] = "NSVF";
    PyObject *sample = field(message, keys, "sample"), *label = field(message, keys + 1, "label");
    beat->sample = sample ? PyLong_AsLongLong(sample) - origin : -1;
    beat->label = ECG_BEAT_N;
    if (label && PyUnicode_Check(label)) {
        const Py_UCS4 letter = PyUnicode_GET_LENGTH(label) == 1 ? PyUnicode_READ_CHAR(label, 0) : 'Q';
        while (beat->label < ECG_BEAT_Q && (Py_UCS4)CLASSES[beat->label] != letter)
            beat->label++;
    }
    beat->p = per_cent(field(message, keys + 2, "p"), 100);
    beat->quality = per_cent(field(message, keys + 3, "quality"), ECG_NO_QUALITY);
    beat->flags = field(message, keys + 4, "rr") == Py_None ? 0 : ECG_BEAT_TIMED;
    return !PyErr_Occurred();
}

/* Reads the beats of the list that lie before `until`. Gives their number, or -1. */
static Py_ssize_t read_beats(PyObject *list, int64_t origin, int64_t until, ecg_rhythm_beat *beats)
{
    Py_ssize_t count = 0;
    for (; count < PyList_GET_SIZE(list); count++) {
        if (!read_beat(PyList_GET_ITEM(list, count), origin, beats + count))
            return -1;
        if (beats[count].sample >= until)
            break;
    }
    return count;
}

/* Each beat goes in shortly before its samples. */
static void push(analysis *state, const int32_t **samples, size_t count, const ecg_rhythm_beat *beat,
                 const ecg_rhythm_beat *end)
{
    const size_t most = 2 * (size_t)state->rhythm.fs;
    for (size_t size; count; count -= size) {
        size = count < most ? count : most;
        state->pushed += (int64_t)size;
        while (beat < end && beat->sample < state->pushed)
            ecg_rhythm_push_beat(&state->rhythm, beat++);
        ecg_rhythm_push(&state->rhythm, samples, size);
        for (int i = 0; i < state->rhythm.lead_count; i++)
            samples[i] += size;
    }
    while (beat < end)
        ecg_rhythm_push_beat(&state->rhythm, beat++);
}

static PyObject *rhythm_push(PyObject *Py_UNUSED(self), PyObject *args)
{
    PyObject *capsule, *list;
    long long origin;
    Py_buffer leads[ECG_RHYTHM_MAX_LEADS] = {{0}};
    if (!PyArg_ParseTuple(args, "OO!L|y*y*y*", &capsule, &PyList_Type, &list, &origin, leads, leads + 1, leads + 2))
        return NULL;
    analysis *state = PyCapsule_GetPointer(capsule, CAPSULE);
    ecg_rhythm_beat *beats = PyMem_Malloc(((size_t)PyList_GET_SIZE(list) + 1) * sizeof *beats);
    Py_ssize_t used = -1;
    if (state && beats) {
        const int32_t *samples[ECG_RHYTHM_MAX_LEADS];
        const size_t count = ecg_common_length(leads, state->rhythm.lead_count, samples);
        used = read_beats(list, origin, state->rhythm.lead_count ? state->pushed + (int64_t)count : INT64_MAX, beats);
        if (used >= 0)
            ECG_UNLOCKED(count > ECG_LONG_BLOCK && !state->rhythm.observer,
                         push(state, samples, count, beats, beats + used));
        hand_over(state);
    }
    PyMem_Free(beats);
    for (int i = 0; i < ECG_RHYTHM_MAX_LEADS; i++)
        PyBuffer_Release(leads + i);
    return PyErr_Occurred() ? NULL : used < 0 ? PyErr_NoMemory() : PyLong_FromSsize_t(used);
}

static PyObject *rhythm_window(PyObject *Py_UNUSED(self), PyObject *args)
{
    PyObject *capsule;
    long long start, end;
    float af, noise;
    if (!PyArg_ParseTuple(args, "OLLff", &capsule, &start, &end, &af, &noise))
        return NULL;
    analysis *state = PyCapsule_GetPointer(capsule, CAPSULE);
    if (!state)
        return NULL;
    ecg_rhythm_push_window(&state->rhythm, (ecg_span){start, end}, af, noise);
    Py_RETURN_NONE;
}

static PyObject *rhythm_finish(PyObject *Py_UNUSED(self), PyObject *args)
{
    PyObject *capsule;
    long long end;
    if (!PyArg_ParseTuple(args, "OL", &capsule, &end))
        return NULL;
    analysis *state = PyCapsule_GetPointer(capsule, CAPSULE);
    if (!state)
        return NULL;
    const ecg_rhythm_totals totals = ecg_rhythm_finish(&state->rhythm, state->rhythm.lead_count ? state->pushed : end);
    hand_over(state);
    return PyErr_Occurred() ? NULL
                            : Py_BuildValue("LLLO", (long long)totals.length, (long long)totals.usable,
                                            (long long)totals.pulse, totals.readable ? Py_True : Py_False);
}

PyMethodDef ecg_rhythm_methods[] = {
    {"rhythm_new", rhythm_new, METH_VARARGS, NULL},
    {"rhythm_push", rhythm_push, METH_VARARGS, NULL},
    {"rhythm_window", rhythm_window, METH_VARARGS, NULL},
    {"rhythm_finish", rhythm_finish, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
