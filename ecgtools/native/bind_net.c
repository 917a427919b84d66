/* The network runtime: firmware/core/nn/net.h. A program arrives as bytes, whose contents are aligned. */
#include "native.h"

#include "nn/net.h"

#define LONG_ROW 16384 /* a row of so many values is worth letting other threads run for */

/* net_check(program) -> (status, inputs, outputs, arena bytes) */
static PyObject *net_check(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *program;
    if (!PyArg_ParseTuple(args, "S", &program))
        return NULL;
    ecg_net net = {0};
    ecg_net_status status = ecg_net_open(&net, PyBytes_AS_STRING(program), (size_t)PyBytes_GET_SIZE(program));
    return Py_BuildValue("iIII", (int)status, net.inputs, net.outputs, net.arena_bytes);
}

/* net_kernels() -> one bit for each usable set of kernels */
static PyObject *net_kernels(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(args))
{
    ecg_net net = {0};
    unsigned usable = 0;
    for (int kernels = 0; kernels < ECG_KERNELS_COUNT; kernels++)
        usable |= (unsigned)ecg_net_use(&net, (ecg_kernels)kernels) << kernels;
    return PyLong_FromUnsignedLong(usable);
}

static PyObject *run_rows(const ecg_net *net, const float *input, size_t rows)
{
    PyObject *result = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)(rows * net->outputs * sizeof(float)));
    if (!result)
        return NULL;
    void *arena = PyMem_Calloc(net->arena_bytes, 1);
    if (!arena) {
        Py_DECREF(result);
        return PyErr_NoMemory();
    }
    float *output = (float *)(void *)PyBytes_AS_STRING(result);
    for (size_t row = 0; result && row < rows; row++) {
        PyThreadState *paused = net->inputs >= LONG_ROW ? PyEval_SaveThread() : NULL;
        ecg_net_run(net, input + row * net->inputs, output + row * net->outputs, arena);
        if (paused)
            PyEval_RestoreThread(paused);
        if (PyErr_CheckSignals() < 0)
            Py_CLEAR(result);
    }
    PyMem_Free(arena);
    return result;
}

/* net_run(program, float32 rows, kernels) -> the float32 outputs as bytes */
static PyObject *net_run(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *program, *result = NULL;
    Py_buffer rows;
    int kernels;
    if (!PyArg_ParseTuple(args, "Sy*i", &program, &rows, &kernels))
        return NULL;
    ecg_net net;
    if (ecg_net_open(&net, PyBytes_AS_STRING(program), (size_t)PyBytes_GET_SIZE(program)) != ECG_NET_OK ||
        !ecg_net_use(&net, (ecg_kernels)kernels) || (rows.len && (uintptr_t)rows.buf % sizeof(float) != 0))
        PyErr_SetString(PyExc_ValueError, "the program, its kernels or the rows' alignment is not valid");
    else
        result = run_rows(&net, rows.buf, (size_t)rows.len / sizeof(float) / net.inputs);
    PyBuffer_Release(&rows);
    return result;
}

PyMethodDef ecg_net_methods[] = {
    {"net_check", net_check, METH_VARARGS, NULL},
    {"net_kernels", net_kernels, METH_NOARGS, NULL},
    {"net_run", net_run, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
