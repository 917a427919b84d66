#include "native.h"

static void free_state(PyObject *capsule)
{
    PyMem_Free(PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule)));
}

PyObject *ecg_new_state(const char *name, size_t size, void **state)
{
    *state = PyMem_Calloc(1, size);
    if (!*state)
        return PyErr_NoMemory();
    PyObject *capsule = PyCapsule_New(*state, name, free_state);
    if (!capsule)
        PyMem_Free(*state);
    return capsule;
}

bool ecg_append(PyObject *list, PyObject *item)
{
    const bool done = list && item && PyList_Append(list, item) == 0;
    Py_XDECREF(item);
    return done;
}

size_t ecg_common_length(const Py_buffer *leads, int count, const int32_t **samples)
{
    Py_ssize_t bytes = count ? leads[0].len : 0;
    for (int i = 0; i < count; i++) {
        bytes = leads[i].len < bytes ? leads[i].len : bytes;
        samples[i] = leads[i].buf;
    }
    return (size_t)bytes / sizeof **samples;
}

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "ecgtools._core",
                                        .m_doc = "The C core. Call it through the package.", .m_size = -1};

PyMODINIT_FUNC PyInit__core(void)
{
    PyMethodDef *const tables[] = {ecg_stream_methods, ecg_signal_methods, ecg_cutoff_methods, ecg_wfdb_methods,
                                   ecg_text_methods,   ecg_net_methods,    ecg_spikes_methods, ecg_classifier_methods,
                                   ecg_rhythm_methods, ecg_fusion_methods};
    ecg_crc32_prepare();
    PyObject *module = PyModule_Create(&definition);
    for (size_t i = 0; module && i < sizeof tables / sizeof *tables; i++)
        if (PyModule_AddFunctions(module, tables[i]) < 0)
            Py_CLEAR(module);
    return module;
}
