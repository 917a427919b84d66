/* The episode analysis, for ecgtools/analysis/rhythm/core.py. Events gather in a bytearray of the caller's. */
#include "native.h"

#include "rhythm/checkpoint.h"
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

static uint8_t per_cent(PyObject *share, uint8_t otherwise)
{
    if (!(PyFloat_Check(share) || PyLong_CheckExact(share)))
        return otherwise;
    const double value = PyFloat_Check(share) ? PyFloat_AS_DOUBLE(share) : PyObject_IsTrue(share);
    return value > 0.0 ? (uint8_t)(100.0 * (value < 1.0 ? value : 1.0) + 0.5) : 0;
}

static uint8_t class_of(PyObject *label)
{
    static const char CLASSES[] = "NSVF";
    uint8_t found = ECG_BEAT_N;
    if (PyUnicode_Check(label)) {
        const Py_UCS4 letter = PyUnicode_GET_LENGTH(label) == 1 ? PyUnicode_READ_CHAR(label, 0) : 'Q';
        while (found < ECG_BEAT_Q && (Py_UCS4)CLASSES[found] != letter)
            found++;
    }
    return found;
}

/* rhythm_beats(sample, label, p, quality, flags) -> an ecg_rhythm_beat for each item of those lists. A stream's
 * fields may hold anything, and what makes no sense counts as missing. */
static PyObject *rhythm_beats(PyObject *Py_UNUSED(self), PyObject *args)
{
    PyObject *sample, *label, *p, *quality;
    const uint8_t *flags;
    Py_ssize_t count;
    if (!PyArg_ParseTuple(args, "O!O!O!O!y#", &PyList_Type, &sample, &PyList_Type, &label, &PyList_Type, &p,
                          &PyList_Type, &quality, &flags, &count))
        return NULL;
    if (PyList_GET_SIZE(sample) != count || PyList_GET_SIZE(label) != count || PyList_GET_SIZE(p) != count ||
        PyList_GET_SIZE(quality) != count)
        return PyErr_Format(PyExc_ValueError, "columns of different lengths");
    PyObject *packed = PyBytes_FromStringAndSize(NULL, count * (Py_ssize_t)sizeof(ecg_rhythm_beat));
    for (Py_ssize_t i = 0; packed && i < count; i++) {
        ecg_rhythm_beat beat;
        memset(&beat, 0, sizeof beat);
        beat.sample = PyLong_AsLongLong(PyList_GET_ITEM(sample, i));
        beat.label = class_of(PyList_GET_ITEM(label, i));
        beat.p = per_cent(PyList_GET_ITEM(p, i), 100);
        beat.quality = per_cent(PyList_GET_ITEM(quality, i), ECG_NO_QUALITY);
        beat.flags = flags[i];
        memcpy(PyBytes_AS_STRING(packed) + (size_t)i * sizeof beat, &beat, sizeof beat);
        if (PyErr_Occurred())
            Py_CLEAR(packed);
    }
    return packed;
}

/* Copies the beats that lie before `until`, counted from `origin`. Gives their number. */
static size_t read_beats(const Py_buffer *packed, int64_t origin, int64_t until, ecg_rhythm_beat *beats)
{
    size_t count = 0;
    for (; count < (size_t)packed->len / sizeof *beats; count++) {
        memcpy(beats + count, (const char *)packed->buf + count * sizeof *beats, sizeof *beats);
        if ((beats[count].sample -= origin) >= until)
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

/* rhythm_push(state, what rhythm_beats gave, origin, *leads) -> the bytes of beats that it has taken */
static PyObject *rhythm_push(PyObject *Py_UNUSED(self), PyObject *args)
{
    PyObject *capsule;
    long long origin;
    Py_buffer packed, leads[ECG_RHYTHM_MAX_LEADS] = {{0}};
    if (!PyArg_ParseTuple(args, "Oy*L|y*y*y*", &capsule, &packed, &origin, leads, leads + 1, leads + 2))
        return NULL;
    analysis *state = PyCapsule_GetPointer(capsule, CAPSULE);
    ecg_rhythm_beat *beats = PyMem_Malloc((size_t)packed.len + 1);
    size_t used = 0;
    if (state && beats) {
        const int32_t *samples[ECG_RHYTHM_MAX_LEADS];
        const size_t count = ecg_common_length(leads, state->rhythm.lead_count, samples);
        const int64_t until = state->rhythm.lead_count ? state->pushed + (int64_t)count : INT64_MAX;
        used = read_beats(&packed, origin, until, beats);
        ECG_UNLOCKED(count > ECG_LONG_BLOCK && !state->rhythm.observer,
                     push(state, samples, count, beats, beats + used));
        hand_over(state);
    } else if (state) {
        PyErr_NoMemory();
    }
    PyMem_Free(beats);
    PyBuffer_Release(&packed);
    for (int i = 0; i < ECG_RHYTHM_MAX_LEADS; i++)
        PyBuffer_Release(leads + i);
    return PyErr_Occurred() ? NULL : PyLong_FromSize_t(used * sizeof(ecg_rhythm_beat));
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

static PyObject *rhythm_activity(PyObject *Py_UNUSED(self), PyObject *args)
{
    PyObject *capsule;
    long long start, end;
    int kind;
    if (!PyArg_ParseTuple(args, "OLLi", &capsule, &start, &end, &kind))
        return NULL;
    analysis *state = PyCapsule_GetPointer(capsule, CAPSULE);
    if (!state)
        return NULL;
    ecg_rhythm_push_activity(&state->rhythm, (ecg_span){start, end}, kind);
    Py_RETURN_NONE;
}

/* The memory that a run changes: the ecg_rhythm, the samples pushed and the leads. */
static size_t saved_size(const analysis *state)
{
    return sizeof state->rhythm + sizeof state->pushed + (size_t)state->rhythm.lead_count * sizeof(ecg_lead);
}

/* rhythm_save(state) -> bytes, which only the same state can be given back */
static PyObject *rhythm_save(PyObject *Py_UNUSED(self), PyObject *capsule)
{
    analysis *state = PyCapsule_GetPointer(capsule, CAPSULE);
    PyObject *saved = state ? PyBytes_FromStringAndSize(NULL, (Py_ssize_t)saved_size(state)) : NULL;
    if (saved) {
        const size_t head = sizeof state->rhythm + sizeof state->pushed;
        char *bytes = PyBytes_AS_STRING(saved);
        ecg_rhythm_normalise(&state->rhythm);
        memcpy(bytes, &state->rhythm, sizeof state->rhythm);
        memcpy(bytes + sizeof state->rhythm, &state->pushed, sizeof state->pushed);
        memcpy(bytes + head, state + 1, saved_size(state) - head);
    }
    return saved;
}

static PyObject *rhythm_restore(PyObject *Py_UNUSED(self), PyObject *args)
{
    PyObject *capsule;
    const char *bytes;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(args, "Oy#", &capsule, &bytes, &size))
        return NULL;
    analysis *state = PyCapsule_GetPointer(capsule, CAPSULE);
    if (!state)
        return NULL;
    if ((size_t)size != saved_size(state) || memcmp(bytes + offsetof(ecg_rhythm, context), &state, sizeof state))
        return PyErr_Format(PyExc_ValueError, "saved from another state");
    const size_t head = sizeof state->rhythm + sizeof state->pushed;
    memcpy(&state->rhythm, bytes, sizeof state->rhythm);
    memcpy(&state->pushed, bytes + sizeof state->rhythm, sizeof state->pushed);
    memcpy(state + 1, bytes + head, (size_t)size - head);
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
    {"rhythm_beats", rhythm_beats, METH_VARARGS, NULL},
    {"rhythm_push", rhythm_push, METH_VARARGS, NULL},
    {"rhythm_window", rhythm_window, METH_VARARGS, NULL},
    {"rhythm_activity", rhythm_activity, METH_VARARGS, NULL},
    {"rhythm_save", rhythm_save, METH_O, NULL},
    {"rhythm_restore", rhythm_restore, METH_VARARGS, NULL},
    {"rhythm_finish", rhythm_finish, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
