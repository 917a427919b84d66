/* The segmenter and the classifier, for ecgtools/models/driver.py. One kind of state serves both: with a model it
 * gives results, and with a cut alone it gives the pieces themselves. */
#include "native.h"

#include "classifier.h"

static const char CAPSULE[] = "ecgtools.driver";

#define MOST_LEADS 3
#define LEAST_WEIGHT 1e-4f

/* Followed by each lead's working memory, then a copy of the blob. */
typedef struct {
    ecg_classifier classifiers[MOST_LEADS];
    int leads;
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
    driver *state;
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

/* The leads were given the same beats and as many samples, so they are ready together. A network's scores are
 * averaged, each lead by the square of its quality. Any other model answers from the first lead that it can read. */
static bool next_result(driver *state, ecg_result *result)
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

/* A list of everything that is ready. */
static PyObject *drain(driver *state)
{
    ecg_segmenter *segmenter = &state->classifiers[0].cutter;
    PyObject *list = PyList_New(0);
    ecg_result result = {0};
    ecg_piece piece;
    while (list && (state->has_model ? next_result(state, &result)
                                     : ecg_segmenter_next(segmenter, &piece)))
        if (!ecg_append(list, state->has_model ? result_tuple(&result) : piece_tuple(segmenter, &piece)))
            Py_CLEAR(list);
    return list;
}

/* driver_push(state, int32 samples) -> list */
static PyObject *driver_push(PyObject *Py_UNUSED(self), PyObject *args)
{
    PyObject *capsule;
    Py_buffer leads[MOST_LEADS] = {{0}};
    const int32_t *samples[MOST_LEADS];
    if (!PyArg_ParseTuple(args, "Oy*|y*y*", &capsule, leads, leads + 1, leads + 2))
        return NULL;
    driver *state = PyCapsule_GetPointer(capsule, CAPSULE);
    size_t count = state ? ecg_common_length(leads, state->leads, samples) : 0;
    bool fits = state && count <= state->max_block;
    for (int i = 0; fits && count && i < state->leads; i++)
        ecg_segmenter_push(&state->classifiers[i].cutter, samples[i], count);
    for (int i = 0; i < MOST_LEADS; i++)
        PyBuffer_Release(leads + i);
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
    for (int i = 0; i < state->leads; i++)
        if (!ecg_segmenter_push_beat(&state->classifiers[i].cutter, sample))
            return PyErr_Format(PyExc_OverflowError, "too many beats are waiting");
    return drain(state);
}

/* Pushes beats for as long as there is room, and notes how many results are known after each. Gives their number. */
static Py_ssize_t classify_beats(driver *state, const int64_t *beats, Py_ssize_t count, ecg_result *results,
                                 int64_t *known)
{
    int64_t made = 0;
    for (Py_ssize_t k = 0; k < count; k++) {
        for (int i = 0; i < state->leads; i++)
            if (!ecg_segmenter_push_beat(&state->classifiers[i].cutter, beats[k]))
                return k;
        while (next_result(state, results + made))
            made++;
        known[k] = made;
    }
    return count;
}

/* driver_push_beats(state, int64 samples) -> for each beat that had room, what driver_push_beat would give.
 * A state without a beat model takes none. */
static PyObject *driver_push_beats(PyObject *Py_UNUSED(self), PyObject *args)
{
    PyObject *capsule, *lists = NULL;
    Py_buffer beats;
    if (!PyArg_ParseTuple(args, "Oy*", &capsule, &beats))
        return NULL;
    driver *state = PyCapsule_GetPointer(capsule, CAPSULE);
    const ecg_segmenter *segmenter = state ? &state->classifiers[0].cutter : NULL;
    Py_ssize_t count = state && state->has_model && segmenter->queue_length ? beats.len / 8 : 0;
    const size_t most = (size_t)count + (state ? segmenter->queued : 0) + 1;
    ecg_result *results = state ? PyMem_Calloc(most, sizeof *results + sizeof(int64_t)) : NULL;
    if (results) {
        int64_t *const known = (int64_t *)(results + most), taken = 0;
        ECG_UNLOCKED(count, count = classify_beats(state, beats.buf, count, results, known));
        lists = PyList_New(0);
        for (Py_ssize_t k = 0; lists && k < count; k++) {
            PyObject *list = PyList_New(0);
            while (list && taken < known[k])
                if (!ecg_append(list, result_tuple(results + taken++)))
                    Py_CLEAR(list);
            if (!ecg_append(lists, list))
                Py_CLEAR(lists);
        }
    }
    PyMem_Free(results);
    PyBuffer_Release(&beats);
    return lists || PyErr_Occurred() ? lists : PyErr_NoMemory();
}

/* driver_finish(state) -> list */
static PyObject *driver_finish(PyObject *Py_UNUSED(self), PyObject *capsule)
{
    driver *state = PyCapsule_GetPointer(capsule, CAPSULE);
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
    {"driver_push", driver_push, METH_VARARGS, NULL},
    {"driver_push_beat", driver_push_beat, METH_VARARGS, NULL},
    {"driver_push_beats", driver_push_beats, METH_VARARGS, NULL},
    {"driver_finish", driver_finish, METH_O, NULL},
    {NULL, NULL, 0, NULL},
};
