/* Beats from several leads, and the measure by which leads are chosen. */
#include "native.h"

#include "qrs/fusion.h"

static const char FUSION[] = "ecg_fusion";

static PyObject *fusion_new(PyObject *Py_UNUSED(self), PyObject *args)
{
    unsigned int rate_millihz;
    int leads;
    ecg_fusion *fusion;
    if (!PyArg_ParseTuple(args, "Ii", &rate_millihz, &leads))
        return NULL;
    PyObject *capsule = ecg_new_state(FUSION, sizeof *fusion, (void **)&fusion);
    if (!capsule || ecg_fusion_init(fusion, rate_millihz, leads))
        return capsule;
    Py_DECREF(capsule);
    return PyErr_Format(PyExc_ValueError, "rate or number of leads out of range");
}

static PyObject *find(ecg_fusion *fusion, const Py_buffer *leads, bool last)
{
    const int32_t *samples[ECG_FUSION_LEADS];
    const size_t count = ecg_common_length(leads, fusion->count, samples);
    int64_t *beats = PyMem_Malloc((ECG_DETECTOR_MAX_BEATS(count) + ECG_DETECTOR_MAX_BEATS(0)) * sizeof *beats);
    if (!beats)
        return PyErr_NoMemory();
    size_t found;
    ECG_UNLOCKED(count > ECG_LONG_BLOCK, found = ecg_fusion_push(fusion, samples, count, beats));
    found += last ? ecg_fusion_finish(fusion, beats + found) : 0;
    PyObject *list = PyList_New(0);
    for (size_t i = 0; list && i < found; i++)
        if (!ecg_append(list, PyLong_FromLongLong(beats[i])))
            Py_CLEAR(list);
    PyMem_Free(beats);
    return list;
}

static PyObject *fusion_push(PyObject *Py_UNUSED(self), PyObject *args)
{
    PyObject *capsule;
    int last;
    Py_buffer leads[ECG_FUSION_LEADS] = {{0}};
    if (!PyArg_ParseTuple(args, "Op|y*y*y*", &capsule, &last, leads, leads + 1, leads + 2))
        return NULL;
    ecg_fusion *fusion = PyCapsule_GetPointer(capsule, FUSION);
    PyObject *list = fusion ? find(fusion, leads, last) : NULL;
    for (int i = 0; i < ECG_FUSION_LEADS; i++)
        PyBuffer_Release(leads + i);
    return list;
}

/* The kurtosis of the changes over `lag` samples. It is 0 if the lead is flat, or missing for half of the time. */
static PyObject *spikiness(PyObject *Py_UNUSED(self), PyObject *args)
{
    Py_buffer lead;
    Py_ssize_t lag;
    if (!PyArg_ParseTuple(args, "y*n", &lead, &lag))
        return NULL;
    const int32_t *samples = lead.buf;
    double squares = 0.0, fourths = 0.0, count = 0.0, changed = 0.0, places = 0.0;
    for (Py_ssize_t i = lag; lag > 0 && i < lead.len / 4; i += lag, places++) {
        if (samples[i] == ECG_MISSING || samples[i - lag] == ECG_MISSING)
            continue;
        const double change = (double)samples[i] - samples[i - lag], square = change * change;
        squares += square;
        fourths += square * square;
        changed += change != 0.0;
        count++;
    }
    PyBuffer_Release(&lead);
    return PyFloat_FromDouble(changed > 0.5 * places ? count * fourths / (squares * squares) : 0.0);
}

PyMethodDef ecg_fusion_methods[] = {
    {"fusion_new", fusion_new, METH_VARARGS, NULL},
    {"fusion_push", fusion_push, METH_VARARGS, NULL},
    {"spikiness", spikiness, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
