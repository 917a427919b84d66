/* The spike encoders and the spiking network. ecgtools/models/{encoders,snn}.py wrap these. */
#include "native.h"

#include "nn/snn.h"

/* The number of whole float32 rows of `width` in a buffer, or -1 with an exception. */
static Py_ssize_t count_rows(const Py_buffer *buffer, Py_ssize_t width)
{
    if (width <= 0 || width > PY_SSIZE_T_MAX / (Py_ssize_t)sizeof(float) ||
        buffer->len % (width * (Py_ssize_t)sizeof(float)) != 0 ||
        (buffer->len > 0 && (uintptr_t)buffer->buf % sizeof(float) != 0)) {
        PyErr_Format(PyExc_ValueError, "expected aligned float32 rows of %zd values", width);
        return -1;
    }
    return buffer->len / (width * (Py_ssize_t)sizeof(float));
}

static PyObject *encode(const ecg_encoder *encoder, const Py_buffer *signal, Py_ssize_t length)
{
    Py_ssize_t channels = count_rows(signal, length);
    PyObject *result = NULL;
    if (channels < 0) return NULL;
    if (channels == 0 || !ecg_encoder_valid(encoder))
        return PyErr_Format(PyExc_ValueError, "no signal, or encoder settings out of range");

    float *work = PyMem_New(float, length);
    int8_t *trains = PyMem_New(int8_t, channels * length);
    ecg_spike_scale *scales = PyMem_New(ecg_spike_scale, channels);
    if (work && trains && scales) {
        ecg_encode(encoder, signal->buf, (size_t)channels, (size_t)length, work, trains, scales);
        result = Py_BuildValue("y#y#", trains, channels * length, scales,
                               channels * (Py_ssize_t)sizeof *scales);
    } else {
        PyErr_NoMemory();
    }
    PyMem_Free(work);
    PyMem_Free(trains);
    PyMem_Free(scales);
    return result;
}

static PyObject *spikes_encode(PyObject *Py_UNUSED(module), PyObject *args)
{
    ecg_encoder encoder;
    Py_buffer signal;
    Py_ssize_t length;
    int relative;
    if (!PyArg_ParseTuple(args, "(bbpff)y*n", &encoder.method, &encoder.taps, &relative,
                          &encoder.step, &encoder.factor, &signal, &length))
        return NULL;
    encoder.relative = relative;
    PyObject *result = encode(&encoder, &signal, length);
    PyBuffer_Release(&signal);
    return result;
}

static PyObject *describe(const ecg_snn *snn, const ecg_snn_result *result)
{
    PyObject *second = PyList_New(0);
    for (uint32_t k = 0; second && result->abnormal && k < snn->classes; k++)
        if (!ecg_append(second, PyFloat_FromDouble(result->scores[1][k]))) Py_CLEAR(second);
    if (!second) return NULL;
    return Py_BuildValue("IfNI[ff]N", result->label, result->p, PyBool_FromLong(result->abnormal),
                         result->synops, result->scores[0][0], result->scores[0][1], second);
}

static PyObject *run(const Py_buffer *blob, const Py_buffer *inputs)
{
    ecg_snn snn;
    if (!ecg_snn_open(&snn, blob->buf, (size_t)blob->len))
        return PyErr_Format(PyExc_ValueError, "not a spiking network that this version can run");
    Py_ssize_t rows = count_rows(inputs, snn.inputs);
    if (rows < 0) return NULL;
    void *arena = PyMem_Malloc(snn.arena_bytes);
    if (!arena) return PyErr_NoMemory();

    PyObject *results = PyList_New(0);
    for (Py_ssize_t row = 0; results && row < rows; row++) {
        ecg_snn_result result;
        ecg_snn_run(&snn, (const float *)inputs->buf + row * snn.inputs, arena, &result);
        if (!ecg_append(results, describe(&snn, &result))) Py_CLEAR(results);
    }
    PyMem_Free(arena);
    return results;
}

static PyObject *snn_run(PyObject *Py_UNUSED(module), PyObject *args)
{
    Py_buffer blob, inputs;
    if (!PyArg_ParseTuple(args, "y*y*", &blob, &inputs)) return NULL;
    PyObject *results = run(&blob, &inputs);
    PyBuffer_Release(&blob);
    PyBuffer_Release(&inputs);
    return results;
}

PyMethodDef ecg_spikes_methods[] = {
    {"spikes_encode", spikes_encode, METH_VARARGS,
     "(settings, float32 channels, length) -> (int8 trains, float32 offset and step pairs)"},
    {"snn_run", snn_run, METH_VARARGS,
     "(blob, float32 rows) -> [(label, p, abnormal, synops, first scores, second scores)]"},
    {NULL, NULL, 0, NULL},
};
