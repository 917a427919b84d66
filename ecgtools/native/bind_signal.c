/* The filter, the bridge, the detector and the RR tracker. Samples cross as buffers of int32. */
#include "native.h"

#include "qrs/detector.h"
#include "dsp/bridge.h"
#include "dsp/filter.h"
#include "beats/rr.h"

static const char FILTER[] = "ecg_filter", BRIDGE[] = "ecg_bridge", DETECTOR[] = "ecg_detector", RR[] = "ecg_rr";

typedef struct {
    ecg_filter filter;
    int32_t storage[];
} filter_state;

static PyObject *refuse(PyObject *capsule, const char *why)
{
    Py_XDECREF(capsule);
    PyErr_SetString(PyExc_ValueError, why);
    return NULL;
}

/* filter_new(rate_millihz, highpass_millihz, *notch_millihz) */
static PyObject *filter_new(PyObject *Py_UNUSED(self), PyObject *args)
{
    ecg_filter_config config = {0};
    uint32_t *notch = config.notch_millihz;
    if (!PyArg_ParseTuple(args, "II|IIII", &config.rate_millihz, &config.highpass_millihz, notch, notch + 1, notch + 2,
                          notch + 3))
        return NULL;
    const uint32_t length = ecg_filter_length(&config);
    filter_state *state;
    PyObject *capsule = ecg_new_state(FILTER, sizeof *state + length * sizeof(int32_t), (void **)&state);
    if (capsule && !ecg_filter_init(&state->filter, &config, state->storage, length))
        return refuse(capsule, "filter settings out of range");
    return capsule;
}

/* filter_push(state, samples, last) gives int32 bytes; `last` ends the signal. */
static PyObject *filter_push(PyObject *Py_UNUSED(self), PyObject *args)
{
    PyObject *capsule, *out = NULL;
    Py_buffer samples;
    int last;
    if (!PyArg_ParseTuple(args, "Oy*p", &capsule, &samples, &last))
        return NULL;
    filter_state *state = PyCapsule_GetPointer(capsule, FILTER);
    if (state && (out = PyBytes_FromStringAndSize(NULL, samples.len + 4 * (Py_ssize_t)state->filter.length + 4))) {
        int32_t *values = (int32_t *)PyBytes_AS_STRING(out);
        const size_t count = (size_t)samples.len / 4;
        size_t written;
        ECG_UNLOCKED(count > ECG_LONG_BLOCK, written = ecg_filter_push(&state->filter, samples.buf, count, values));
        if (last)
            written += ecg_filter_finish(&state->filter, values + written);
        _PyBytes_Resize(&out, 4 * (Py_ssize_t)written);
    }
    PyBuffer_Release(&samples);
    return out;
}

static PyObject *bridge_new(PyObject *Py_UNUSED(self), PyObject *args)
{
    unsigned int rate_millihz;
    if (!PyArg_ParseTuple(args, "I", &rate_millihz))
        return NULL;
    if (rate_millihz > ECG_MAX_RATE_MILLIHZ)
        return refuse(NULL, "rate out of range");
    ecg_bridge *bridge;
    PyObject *capsule = ecg_new_state(BRIDGE, sizeof *bridge, (void **)&bridge);
    if (capsule)
        ecg_bridge_init(bridge, rate_millihz);
    return capsule;
}

/* bridge_push(state, samples, last) gives int32 bytes, or None if the samples pass as they are. */
static PyObject *bridge_push(PyObject *Py_UNUSED(self), PyObject *args)
{
    PyObject *capsule, *out = NULL;
    Py_buffer samples;
    int last;
    if (!PyArg_ParseTuple(args, "Oy*p", &capsule, &samples, &last))
        return NULL;
    ecg_bridge *bridge = PyCapsule_GetPointer(capsule, BRIDGE);
    const size_t count = (size_t)samples.len / 4;
    if (bridge && ecg_bridge_pass(bridge, samples.buf, count)) {
        out = Py_NewRef(Py_None);
    } else if (bridge && (out = PyBytes_FromStringAndSize(NULL, samples.len + 4 * (Py_ssize_t)bridge->longest + 4))) {
        int32_t *values = (int32_t *)PyBytes_AS_STRING(out);
        size_t written = ecg_bridge_push(bridge, samples.buf, count, values);
        if (last)
            written += ecg_bridge_finish(bridge, values + written);
        _PyBytes_Resize(&out, 4 * (Py_ssize_t)written);
    }
    PyBuffer_Release(&samples);
    return out;
}

static PyObject *bridge_gaps(PyObject *Py_UNUSED(self), PyObject *capsule)
{
    const ecg_bridge *bridge = PyCapsule_GetPointer(capsule, BRIDGE);
    return bridge ? PyLong_FromLongLong(bridge->gaps) : NULL;
}

static PyObject *detector_new(PyObject *Py_UNUSED(self), PyObject *args)
{
    unsigned int rate_millihz;
    if (!PyArg_ParseTuple(args, "I", &rate_millihz))
        return NULL;
    ecg_detector *detector;
    PyObject *capsule = ecg_new_state(DETECTOR, sizeof *detector, (void **)&detector);
    if (capsule && !ecg_detector_init(detector, rate_millihz))
        return refuse(capsule, "rate out of range");
    return capsule;
}

static PyObject *detect(ecg_detector *detector, const Py_buffer *samples, bool last)
{
    const size_t count = (size_t)samples->len / 4;
    int64_t *beats = PyMem_Malloc((ECG_DETECTOR_MAX_BEATS(count) + ECG_DETECTOR_MAX_BEATS(0)) * sizeof *beats);
    if (!beats)
        return PyErr_NoMemory();
    size_t found;
    ECG_UNLOCKED(count > ECG_LONG_BLOCK && !detector->networks.observe,
                 found = ecg_detector_push(detector, samples->buf, count, beats));
    if (last)
        found += ecg_detector_finish(detector, beats + found);
    PyObject *list = PyList_New(0);
    for (size_t i = 0; list && i < found; i++)
        if (!ecg_append(list, PyLong_FromLongLong(beats[i])))
            Py_CLEAR(list);
    PyMem_Free(beats);
    return list;
}

/* detector_push(state, samples, last) gives a list of R peaks. */
static PyObject *detector_push(PyObject *Py_UNUSED(self), PyObject *args)
{
    PyObject *capsule;
    Py_buffer samples;
    int last;
    if (!PyArg_ParseTuple(args, "Oy*p", &capsule, &samples, &last))
        return NULL;
    ecg_detector *detector = PyCapsule_GetPointer(capsule, DETECTOR);
    PyObject *list = detector ? detect(detector, &samples, last) : NULL;
    PyBuffer_Release(&samples);
    return list;
}

/* Append a float32 row to the network's own bytearray: the tick, the envelope's height, the inputs. */
static void keep_row(void *context, const ecg_qrs_candidate *candidate, const float *inputs, int count)
{
    PyObject *rows = ((PyObject **)context)[count == ECG_QRS_SEQUENCE_INPUTS];
    const float head[] = {(float)candidate->time, candidate->size};
    const Py_ssize_t at = PyByteArray_GET_SIZE(rows);
    if (PyByteArray_Resize(rows, at + (Py_ssize_t)sizeof head + 4 * count) == 0) {
        memcpy(PyByteArray_AS_STRING(rows) + at, head, sizeof head);
        memcpy(PyByteArray_AS_STRING(rows) + at + sizeof head, inputs, 4 * (size_t)count);
    }
}

/* detector_features(rate_millihz, samples, shape_weights, sequence_weights, shape_rows, sequence_rows) */
static PyObject *detector_features(PyObject *Py_UNUSED(self), PyObject *args)
{
    unsigned int rate_millihz;
    Py_buffer samples, shape, sequence;
    PyObject *rows[2], *list;
    if (!PyArg_ParseTuple(args, "Iy*y*y*YY", &rate_millihz, &samples, &shape, &sequence, rows, rows + 1))
        return NULL;
    ecg_detector detector;
    if (shape.len != sizeof ecg_qrs_shape_weights || sequence.len != sizeof ecg_qrs_sequence_weights ||
        !ecg_detector_init(&detector, rate_millihz)) {
        list = refuse(NULL, "wrong number of weights, or rate out of range");
    } else {
        detector.networks = (ecg_qrs_networks){shape.buf, sequence.buf, keep_row, rows};
        list = detect(&detector, &samples, true);
        if (PyErr_Occurred())
            Py_CLEAR(list);
    }
    PyBuffer_Release(&samples);
    PyBuffer_Release(&shape);
    PyBuffer_Release(&sequence);
    return list;
}

static PyObject *rr_new(PyObject *Py_UNUSED(self), PyObject *Py_UNUSED(args))
{
    ecg_rr *rr;
    PyObject *capsule = ecg_new_state(RR, sizeof *rr, (void **)&rr);
    if (capsule)
        ecg_rr_reset(rr);
    return capsule;
}

/* rr_push(state, list of samples, timed) -> (intervals in samples or 0, whether each is premature)
 * `timed` has a byte a beat, which is 0 after a gap; or it is empty, if there is no gap. */
static PyObject *rr_push(PyObject *Py_UNUSED(self), PyObject *args)
{
    PyObject *capsule, *samples;
    const char *timed;
    Py_ssize_t known;
    if (!PyArg_ParseTuple(args, "OO!y#", &capsule, &PyList_Type, &samples, &timed, &known))
        return NULL;
    ecg_rr *rr = PyCapsule_GetPointer(capsule, RR);
    PyObject *intervals = rr ? PyList_New(0) : NULL, *premature = intervals ? PyList_New(0) : NULL;
    bool sound = premature != NULL;
    for (Py_ssize_t i = 0; sound && i < PyList_GET_SIZE(samples); i++) {
        const long long sample = PyLong_AsLongLong(PyList_GET_ITEM(samples, i));
        if (i < known && !timed[i])
            ecg_rr_reset(rr);
        const ecg_interval interval = ecg_rr_push(rr, sample);
        sound = !PyErr_Occurred() && ecg_append(intervals, PyLong_FromUnsignedLong(interval.samples)) &&
                ecg_append(premature, PyBool_FromLong(interval.premature));
    }
    PyObject *both = sound ? PyTuple_Pack(2, intervals, premature) : NULL;
    Py_XDECREF(intervals);
    Py_XDECREF(premature);
    return both;
}

PyMethodDef ecg_signal_methods[] = {
    {"filter_new", filter_new, METH_VARARGS, NULL},
    {"filter_push", filter_push, METH_VARARGS, NULL},
    {"bridge_new", bridge_new, METH_VARARGS, NULL},
    {"bridge_push", bridge_push, METH_VARARGS, NULL},
    {"bridge_gaps", bridge_gaps, METH_O, NULL},
    {"detector_new", detector_new, METH_VARARGS, NULL},
    {"detector_push", detector_push, METH_VARARGS, NULL},
    {"detector_features", detector_features, METH_VARARGS, NULL},
    {"rr_new", rr_new, METH_NOARGS, NULL},
    {"rr_push", rr_push, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
