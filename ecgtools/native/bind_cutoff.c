/* Bindings for firmware/core/qrs/cutoff.h. analysis/cutoff.py wraps them. */
#include "native.h"

#include "qrs/cutoff.h"

#define SCALER "ecg_qrs_scaler"
#define FILTER "ecg_qrs_filter"
#define DETECTOR "ecg_cutoff"

typedef struct {
    ecg_qrs_filter filter;
    int32_t memory[]; /* the taps, then the history */
} filter_state;

/* Reads the arguments (state, samples). The caller releases `samples` unless the result is NULL. */
static void *state_and_samples(PyObject *args, const char *name, Py_buffer *samples)
{
    PyObject *capsule;
    if (!PyArg_ParseTuple(args, "Ow*", &capsule, samples))
        return NULL;
    void *state = PyCapsule_GetPointer(capsule, name);
    if (!state)
        PyBuffer_Release(samples);
    return state;
}

static Py_ssize_t count_of(const Py_buffer *values)
{
    return values->len / (Py_ssize_t)sizeof(int32_t);
}

static PyObject *qrs_scaler_new(PyObject *Py_UNUSED(self), PyObject *args)
{
    unsigned char shift;
    void *state;
    if (!PyArg_ParseTuple(args, "b", &shift))
        return NULL;
    if (shift > 31)
        return PyErr_Format(PyExc_ValueError, "the shift must be under 32");
    PyObject *capsule = ecg_new_state(SCALER, sizeof(ecg_qrs_scaler), &state);
    if (capsule)
        ecg_qrs_scaler_init(state, shift);
    return capsule;
}

static PyObject *qrs_scale(PyObject *Py_UNUSED(self), PyObject *args)
{
    Py_buffer samples;
    ecg_qrs_scaler *scaler = state_and_samples(args, SCALER, &samples);
    if (!scaler)
        return NULL;
    int32_t *values = samples.buf;
    for (Py_ssize_t i = 0; i < count_of(&samples); i++)
        values[i] = ecg_qrs_scale(scaler, values[i]);
    PyBuffer_Release(&samples);
    return PyLong_FromLong(scaler->shift);
}

static PyObject *qrs_filter_new(PyObject *Py_UNUSED(self), PyObject *args)
{
    const char *taps;
    Py_ssize_t size;
    void *memory;
    if (!PyArg_ParseTuple(args, "y#", &taps, &size))
        return NULL;
    if (size == 0 || size % sizeof(int32_t))
        return PyErr_Format(PyExc_ValueError, "the taps must be one or more int32");
    const size_t count = (size_t)size / sizeof(int32_t), delay = count - 1;
    const size_t words = count + ECG_QRS_HISTORY_LENGTH(delay);
    PyObject *capsule = ecg_new_state(FILTER, sizeof(filter_state) + words * sizeof(int32_t), &memory);
    if (capsule) {
        filter_state *state = memory;
        memcpy(state->memory, taps, (size_t)size);
        ecg_qrs_filter_init(&state->filter, state->memory, delay, state->memory + count);
    }
    return capsule;
}

static PyObject *qrs_filter(PyObject *Py_UNUSED(self), PyObject *args)
{
    Py_buffer samples;
    filter_state *state = state_and_samples(args, FILTER, &samples);
    if (!state)
        return NULL;
    int32_t *values = samples.buf;
    for (Py_ssize_t i = 0; i < count_of(&samples); i++)
        values[i] = ecg_qrs_filter_push(&state->filter, values[i]);
    PyBuffer_Release(&samples);
    Py_RETURN_NONE;
}

static PyObject *cutoff_new(PyObject *Py_UNUSED(self), PyObject *args)
{
    int hold, decay;
    void *state;
    if (!PyArg_ParseTuple(args, "ii", &hold, &decay))
        return NULL;
    if (hold < 1 || decay < 1)
        return PyErr_Format(PyExc_ValueError, "the hold and the decay must be at least 1");
    PyObject *capsule = ecg_new_state(DETECTOR, sizeof(ecg_cutoff), &state);
    if (capsule)
        ecg_cutoff_init(state, (uint32_t)hold, (uint32_t)decay);
    return capsule;
}

static PyObject *cutoff_detect(PyObject *Py_UNUSED(self), PyObject *args)
{
    Py_buffer samples;
    ecg_cutoff *detector = state_and_samples(args, DETECTOR, &samples);
    if (!detector)
        return NULL;
    const int32_t *values = samples.buf;
    PyObject *found = PyList_New(0);
    for (Py_ssize_t i = 0; found && i < count_of(&samples); i++)
        if (ecg_cutoff_push(detector, values[i]) && !ecg_append(found, PyLong_FromSsize_t(i)))
            Py_CLEAR(found);
    PyBuffer_Release(&samples);
    return found;
}

PyMethodDef ecg_cutoff_methods[] = {
    {"qrs_scaler_new", qrs_scaler_new, METH_VARARGS, "(shift) -> state"},
    {"qrs_scale", qrs_scale, METH_VARARGS, "(state, samples) -> the shift that it has come to; in place"},
    {"qrs_filter_new", qrs_filter_new, METH_VARARGS, "(taps from the centre outwards) -> state"},
    {"qrs_filter", qrs_filter, METH_VARARGS, "(state, scaled samples); in place, delay included"},
    {"cutoff_new", cutoff_new, METH_VARARGS, "(hold, decay) -> state"},
    {"cutoff_detect", cutoff_detect, METH_VARARGS, "(state, samples) -> the indices that confirm a beat"},
    {NULL, NULL, 0, NULL},
};
