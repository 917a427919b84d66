/* The segmenter and the classifier, for ecgtools/models/classifier.py. One kind of state serves both: with a model it
 * gives results, and with a cut alone it gives the pieces themselves. */
#include "native.h"

#include "classifier.h"

static const char CAPSULE[] = "ecgtools.classifier";

#define MOST_LEADS 3
#define LEAST_WEIGHT 1e-4f

/* Followed by each lead's working memory, then a copy of the blob. */
typedef struct {
    ecg_classifier classifiers[MOST_LEADS];
    int leads;
    uint32_t max_block;
    bool has_model;
} classifier_state;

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
    classifier_state *state;
    if (!PyArg_ParseTuple(args, "y#II", &bytes, &size, &rate_millihz, &max_block))
        return NULL;
    size_t memory = read_cut(bytes, size, &cut) ? ecg_segmenter_memory(&cut, rate_millihz, max_block) : 0;
    if (!memory)
        return refuse("a bad cut or rate");
    PyObject *capsule = ecg_new_state(CAPSULE, sizeof *state + memory, (void **)&state);
    if (capsule) {
        state->max_block = max_block;
        state->leads = 1;
        ecg_segmenter_init(&state->classifiers[0].cutter, &cut, rate_millihz, max_block, state + 1, memory);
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

/* classifier_new(blob, rate_millihz, max_block, leads, kernels) -> state */
static PyObject *classifier_new(PyObject *Py_UNUSED(self), PyObject *args)
{
    const char *blob;
    Py_ssize_t size;
    unsigned int rate_millihz, max_block;
    ecg_classifier trial;
    classifier_state *state;
    int leads = 1, kernels = -1;
    if (!PyArg_ParseTuple(args, "y#II|ii", &blob, &size, &rate_millihz, &max_block, &leads, &kernels))
        return NULL;
    bool valid = leads >= 1 && leads <= MOST_LEADS && ecg_classifier_open(&trial, blob, (size_t)size);
    size_t memory = valid ? aligned(ecg_classifier_memory(&trial, rate_millihz, max_block)) : 0;
    if (!memory)
        return refuse("a bad model or rate");
    PyObject *capsule = ecg_new_state(CAPSULE, sizeof *state + (size_t)leads * memory + (size_t)size, (void **)&state);
    if (capsule) {
        const void *copy = memcpy((char *)(state + 1) + (size_t)leads * memory, blob, (size_t)size);
        state->max_block = max_block;
        state->has_model = true;
        state->leads = leads;
        for (int i = 0; i < leads; i++) {
            ecg_classifier_open(&state->classifiers[i], copy, (size_t)size);
            ecg_net_use(&state->classifiers[i].net, (ecg_kernels)kernels);
            ecg_classifier_start(&state->classifiers[i], rate_millihz, max_block,
                                 (char *)(state + 1) + (size_t)i * memory, memory);
        }
    }
    return capsule;
}

/* The fields of an ecg_result, in order. It runs for every beat, so it has no format string to parse. */
static PyObject *result_tuple(const ecg_result *result)
{
    PyObject *const fields[] = {PyLong_FromLongLong(result->sample),  PyLong_FromUnsignedLong(result->length),
                                PyFloat_FromDouble(result->anomaly),  PyLong_FromUnsignedLong(result->synops),
                                PyLong_FromLong(result->label),       PyLong_FromLong(result->p),
                                PyLong_FromLong(result->quality),     PyLong_FromLong(result->flags)};
    const Py_ssize_t count = sizeof fields / sizeof *fields;
    PyObject *tuple = PyErr_Occurred() ? NULL : PyTuple_New(count);
    for (Py_ssize_t i = 0; i < count; i++)
        if (tuple)
            PyTuple_SET_ITEM(tuple, i, fields[i]);
        else
            Py_XDECREF(fields[i]);
    return tuple;
}

/* (sample, start, end, the float32 values or None) */
static PyObject *piece_tuple(const ecg_segmenter *segmenter, const ecg_piece *piece)
{
    return Py_BuildValue("LLLy#", (long long)piece->sample, (long long)piece->start, (long long)piece->end,
                         piece->readable ? (const char *)segmenter->values : NULL,
                         (Py_ssize_t)(ecg_cut_values(&segmenter->cut) * sizeof(float)));
}

/* The leads were given the same beats and as many samples, so they are ready together. A network's scores are
 * averaged, each lead by the square of its quality. Any other model answers from the first lead that it can read. */
static bool next_result(classifier_state *state, ecg_result *result)
{
    float scores[ECG_CLASSIFIER_MAX_CLASSES] = {0.0f}, weights = 0.0f, p;
    const ecg_classifier_header *header = &state->classifiers[0].header;
    for (int i = 0; i < state->leads; i++) {
        ecg_result own;
        if (!ecg_classifier_next(&state->classifiers[i], &own))
            return false;
        if (!i || (result->flags & ECG_RESULT_UNREADABLE) || own.quality > result->quality)
            *result = own;
        if (state->leads == 1 || header->engine != ECG_ENGINE_NET || (own.flags & ECG_RESULT_UNREADABLE))
            continue;
        const float quality = own.flags & ECG_RESULT_HAS_QUALITY ? 0.01f * own.quality : 1.0f;
        const float weight = quality * quality + LEAST_WEIGHT;
        for (uint32_t k = 0; k < header->classes; k++)
            scores[k] += weight * state->classifiers[i].outputs[k];
        weights += weight;
    }
    for (uint32_t k = 0; weights > 0.0f && k < header->classes; k++)
        scores[k] /= weights;
    if (weights > 0.0f) {
        result->label = (uint8_t)ecg_net_best(scores, header->classes, &p);
        result->p = (uint8_t)(100.0f * p + 0.5f);
    }
    return true;
}

/* Appends everything that is ready. */
static bool drain_into(classifier_state *state, PyObject *list)
{
    ecg_segmenter *segmenter = &state->classifiers[0].cutter;
    ecg_result result = {0};
    ecg_piece piece;
    while (state->has_model ? next_result(state, &result) : ecg_segmenter_next(segmenter, &piece))
        if (!ecg_append(list, state->has_model ? result_tuple(&result) : piece_tuple(segmenter, &piece)))
            return false;
    return true;
}

static PyObject *drain(classifier_state *state)
{
    PyObject *list = PyList_New(0);
    if (list && !drain_into(state, list))
        Py_CLEAR(list);
    return list;
}

/* classifier_push(state, int32 samples) -> list */
static PyObject *classifier_push(PyObject *Py_UNUSED(self), PyObject *args)
{
    PyObject *capsule;
    Py_buffer leads[MOST_LEADS] = {{0}};
    const int32_t *samples[MOST_LEADS];
    if (!PyArg_ParseTuple(args, "Oy*|y*y*", &capsule, leads, leads + 1, leads + 2))
        return NULL;
    classifier_state *state = PyCapsule_GetPointer(capsule, CAPSULE);
    size_t count = state ? ecg_common_length(leads, state->leads, samples) : 0;
    bool fits = state && count <= state->max_block;
    for (int i = 0; fits && count && i < state->leads; i++)
        ecg_segmenter_push(&state->classifiers[i].cutter, samples[i], count);
    for (int i = 0; i < MOST_LEADS; i++)
        PyBuffer_Release(leads + i);
    return fits ? drain(state) : state ? refuse("too long a block") : NULL;
}

static bool push_beat(classifier_state *state, int64_t sample)
{
    for (int i = 0; i < state->leads; i++)
        if (!ecg_segmenter_push_beat(&state->classifiers[i].cutter, sample))
            return false;
    return true;
}

/* Pushes beats for as long as there is room, and gives their number. */
static Py_ssize_t classify_beats(classifier_state *state, const int64_t *beats, Py_ssize_t count, ecg_result *results,
                                 size_t *made)
{
    Py_ssize_t taken = 0;
    for (; taken < count && push_beat(state, beats[taken]); taken++)
        while (next_result(state, results + *made))
            ++*made;
    return taken;
}

/* classifier_push_beats(state, int64 samples) -> (how many there was room for, a list of what became ready) */
static PyObject *classifier_push_beats(PyObject *Py_UNUSED(self), PyObject *args)
{
    PyObject *capsule;
    Py_buffer buffer;
    if (!PyArg_ParseTuple(args, "Oy*", &capsule, &buffer))
        return NULL;
    classifier_state *state = PyCapsule_GetPointer(capsule, CAPSULE);
    PyObject *list = state ? PyList_New(0) : NULL;
    const int64_t *beats = buffer.buf;
    const Py_ssize_t count = buffer.len / 8;
    Py_ssize_t taken = 0;
    if (list && state->has_model && state->classifiers[0].cutter.queue_length) {
        size_t made = 0;
        ecg_result *results = PyMem_Calloc((size_t)count + state->classifiers[0].cutter.queued + 1, sizeof *results);
        if (results)
            ECG_UNLOCKED(count > 1, taken = classify_beats(state, beats, count, results, &made));
        else
            PyErr_NoMemory();
        for (size_t i = 0; i < made && ecg_append(list, result_tuple(results + i));)
            i++;
        PyMem_Free(results);
    } else if (list) {
        while (taken < count && push_beat(state, beats[taken]) && drain_into(state, list))
            taken++;
    }
    PyBuffer_Release(&buffer);
    PyObject *both = PyErr_Occurred() ? NULL : Py_BuildValue("nO", taken, list);
    Py_XDECREF(list);
    return both;
}

/* classifier_finish(state) -> list */
static PyObject *classifier_finish(PyObject *Py_UNUSED(self), PyObject *capsule)
{
    classifier_state *state = PyCapsule_GetPointer(capsule, CAPSULE);
    if (!state)
        return NULL;
    for (int i = 0; i < state->leads; i++)
        ecg_segmenter_finish(&state->classifiers[i].cutter);
    return drain(state);
}

PyMethodDef ecg_classifier_methods[] = {
    {"cut_values", cut_values, METH_VARARGS, NULL},
    {"segmenter_new", segmenter_new, METH_VARARGS, NULL},
    {"classifier_memory", classifier_memory, METH_VARARGS, NULL},
    {"classifier_new", classifier_new, METH_VARARGS, NULL},
    {"classifier_push", classifier_push, METH_VARARGS, NULL},
    {"classifier_push_beats", classifier_push_beats, METH_VARARGS, NULL},
    {"classifier_finish", classifier_finish, METH_O, NULL},
    {NULL, NULL, 0, NULL},
};
