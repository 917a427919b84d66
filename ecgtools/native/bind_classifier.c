/* The segmenter and the classifier, for ecgtools/models/driver.py. One kind of state serves both: with a model it
 * gives results, and with a cut alone it gives the pieces themselves. */
#include "native.h"

#include "classifier.h"

static const char CAPSULE[] = "ecgtools.driver";

/* Followed by the working memory, then a copy of the blob. */
typedef struct {
    ecg_classifier classifier;
    uint32_t max_block;
    bool has_model;
} driver;

static size_t aligned(size_t size) { return (size + 7) / 8 * 8; }

static PyObject *refuse(const char *reason)
{
    PyErr_SetString(PyExc_ValueError, reason);
    return NULL;
}

static bool read_cut(const char *bytes, Py_ssize_t size, ecg_cut *cut)
{
    if (size != sizeof *cut)
        return false;
    memcpy(cut, bytes, sizeof *cut);
    return true;
}

/* cut_values(cut) -> floats in a piece, or 0 if the cut is not valid */
static PyObject *cut_values(PyObject *Py_UNUSED(self), PyObject *args)
{
    const char *bytes;
    Py_ssize_t size;
    ecg_cut cut;
    if (!PyArg_ParseTuple(args, "y#", &bytes, &size))
        return NULL;
    return PyLong_FromUnsignedLong(read_cut(bytes, size, &cut) ? ecg_cut_values(&cut) : 0);
}

/* segmenter_new(cut, rate_millihz, max_block) -> state */
static PyObject *segmenter_new(PyObject *Py_UNUSED(self), PyObject *args)
{
    const char *bytes;
    Py_ssize_t size;
    unsigned int rate_millihz, max_block;
    ecg_cut cut;
    driver *state;
    if (!PyArg_ParseTuple(args, "y#II", &bytes, &size, &rate_millihz, &max_block))
        return NULL;
    size_t memory = read_cut(bytes, size, &cut) ? ecg_segmenter_memory(&cut, rate_millihz, max_block) : 0;
    if (!memory)
        return refuse("a bad cut or rate");
    PyObject *capsule = ecg_new_state(CAPSULE, sizeof *state + memory, (void **)&state);
    if (capsule) {
        state->max_block = max_block;
        ecg_segmenter_init(&state->classifier.cutter, &cut, rate_millihz, max_block, state + 1, memory);
    }
    return capsule;
}

/* classifier_memory(blob, rate_millihz, max_block) -> bytes, or 0 for a bad blob or rate */
static PyObject *classifier_memory(PyObject *Py_UNUSED(self), PyObject *args)
{
    const char *blob;
    Py_ssize_t size;
    unsigned int rate_millihz, max_block;
    ecg_classifier classifier;
    if (!PyArg_ParseTuple(args, "y#II", &blob, &size, &rate_millihz, &max_block))
        return NULL;
    bool valid = ecg_classifier_open(&classifier, blob, (size_t)size);
    return PyLong_FromSize_t(valid ? ecg_classifier_memory(&classifier, rate_millihz, max_block) : 0);
}

/* classifier_new(blob, rate_millihz, max_block) -> state */
static PyObject *classifier_new(PyObject *Py_UNUSED(self), PyObject *args)
{
    const char *blob;
    Py_ssize_t size;
    unsigned int rate_millihz, max_block;
    ecg_classifier trial;
    driver *state;
    if (!PyArg_ParseTuple(args, "y#II", &blob, &size, &rate_millihz, &max_block))
        return NULL;
    bool valid = ecg_classifier_open(&trial, blob, (size_t)size);
    size_t memory = valid ? aligned(ecg_classifier_memory(&trial, rate_millihz, max_block)) : 0;
    if (!memory)
        return refuse("a bad model or rate");
    PyObject *capsule = ecg_new_state(CAPSULE, sizeof *state + memory + (size_t)size, (void **)&state);
    if (capsule) {
        const void *copy = memcpy((char *)(state + 1) + memory, blob, (size_t)size);
        state->max_block = max_block;
        state->has_model = true;
        ecg_classifier_open(&state->classifier, copy, (size_t)size);
        ecg_classifier_start(&state->classifier, rate_millihz, max_block, state + 1, memory);
    }
    return capsule;
}

/* The fields of an ecg_result, in order. */
static PyObject *result_tuple(const ecg_result *result)
{
    return Py_BuildValue("LIfIiiii", (long long)result->sample, result->length, (double)result->anomaly,
                         result->synops, result->label, result->p, result->quality, result->flags);
}

/* (sample, start, end, the float32 values or None) */
static PyObject *piece_tuple(const ecg_segmenter *segmenter, const ecg_piece *piece)
{
    return Py_BuildValue("LLLy#", (long long)piece->sample, (long long)piece->start, (long long)piece->end,
                         piece->readable ? (const char *)segmenter->values : NULL,
                         (Py_ssize_t)(ecg_cut_values(&segmenter->cut) * sizeof(float)));
}

/* A list of everything that is ready. */
static PyObject *drain(driver *state)
{
    ecg_segmenter *segmenter = &state->classifier.cutter;
    PyObject *list = PyList_New(0);
    ecg_result result;
    ecg_piece piece;
    while (list && (state->has_model ? ecg_classifier_next(&state->classifier, &result)
                                     : ecg_segmenter_next(segmenter, &piece)))
        if (!ecg_append(list, state->has_model ? result_tuple(&result) : piece_tuple(segmenter, &piece)))
            Py_CLEAR(list);
    return list;
}

/* driver_push(state, int32 samples) -> list */
static PyObject *driver_push(PyObject *Py_UNUSED(self), PyObject *args)
{
    PyObject *capsule;
    Py_buffer samples;
    if (!PyArg_ParseTuple(args, "Oy*", &capsule, &samples))
        return NULL;
    driver *state = PyCapsule_GetPointer(capsule, CAPSULE);
    size_t count = (size_t)samples.len / sizeof(int32_t);
    bool fits = state && count <= state->max_block;
    if (fits && count)
        ecg_segmenter_push(&state->classifier.cutter, samples.buf, count);
    PyBuffer_Release(&samples);
    return fits ? drain(state) : state ? refuse("too long a block") : NULL;
}

/* driver_push_beat(state, sample) -> list; OverflowError if there is no room */
static PyObject *driver_push_beat(PyObject *Py_UNUSED(self), PyObject *args)
{
    PyObject *capsule;
    long long sample;
    if (!PyArg_ParseTuple(args, "OL", &capsule, &sample))
        return NULL;
    driver *state = PyCapsule_GetPointer(capsule, CAPSULE);
    if (!state)
        return NULL;
    if (!ecg_segmenter_push_beat(&state->classifier.cutter, sample))
        return PyErr_Format(PyExc_OverflowError, "too many beats are waiting");
    return drain(state);
}

/* driver_finish(state) -> list */
static PyObject *driver_finish(PyObject *Py_UNUSED(self), PyObject *capsule)
{
    driver *state = PyCapsule_GetPointer(capsule, CAPSULE);
    if (!state)
        return NULL;
    ecg_segmenter_finish(&state->classifier.cutter);
    return drain(state);
}

PyMethodDef ecg_classifier_methods[] = {
    {"cut_values", cut_values, METH_VARARGS, NULL},
    {"segmenter_new", segmenter_new, METH_VARARGS, NULL},
    {"classifier_memory", classifier_memory, METH_VARARGS, NULL},
    {"classifier_new", classifier_new, METH_VARARGS, NULL},
    {"driver_push", driver_push, METH_VARARGS, NULL},
    {"driver_push_beat", driver_push_beat, METH_VARARGS, NULL},
    {"driver_finish", driver_finish, METH_O, NULL},
    {NULL, NULL, 0, NULL},
};
