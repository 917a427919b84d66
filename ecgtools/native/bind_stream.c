/* Frames, and blocks of samples in both encodings: the parts of the stream that touch every sample. */
#include "native.h"

#include "frame.h"

#define LONGEST_BEAT 4096 /* bytes; a longer one takes the usual path */

#define MAX_LEADS 64
#define MAX_SAMPLE_CHARS 12 /* a comma, a sign and ten digits */

static const char BLOCK_OPENING[] = "{\"type\":\"samples\",\"start\":", DATA_KEY[] = ",\"data\":[";

typedef struct {
    Py_buffer lead[MAX_LEADS];
    Py_ssize_t leads, samples;
} block;

static void release(block *data)
{
    while (data->leads)
        PyBuffer_Release(&data->lead[--data->leads]);
}

static bool acquire(PyObject *list, block *data)
{
    data->leads = data->samples = 0;
    bool sound = PyList_GET_SIZE(list) <= MAX_LEADS;
    while (sound && data->leads < PyList_GET_SIZE(list)) {
        Py_buffer *lead = &data->lead[data->leads];
        if (PyObject_GetBuffer(PyList_GET_ITEM(list, data->leads), lead, PyBUF_FORMAT | PyBUF_C_CONTIGUOUS) < 0)
            break;
        data->leads++;
        data->samples += lead->len / 4;
        sound = strcmp(lead->format, "i") == 0;
    }
    if (sound && !PyErr_Occurred())
        return true;
    release(data);
    PyErr_SetString(PyExc_TypeError, "a block's data must be one array('i') a lead; see messages.samples()");
    return false;
}

static char *put_sample(char *out, int32_t value)
{
    if (value == ECG_MISSING)
        return (char *)memcpy(out, "null", 4) + 4;
    *out = '-';
    out += value < 0;
    uint32_t rest = (uint32_t)(value < 0 ? -value : value);
    if (rest >= 10000) {
        char digits[10], *first = digits + sizeof digits;
        for (; rest; rest /= 10)
            *--first = (char)('0' + rest % 10);
        const size_t length = (size_t)(digits + sizeof digits - first);
        return (char *)memcpy(out, first, length) + length;
    }
    /* The usual case takes no branch on the length, which the processor could not predict. */
    const unsigned length = 1u + (rest >= 10) + (rest >= 100) + (rest >= 1000);
    const uint32_t digits = rest / 1000 | rest / 100 % 10 << 8 | rest / 10 % 10 << 16 | rest % 10 << 24;
    ecg_put_le((uint8_t *)out, (digits | 0x30303030u) >> (8 * (4 - length)), 4);
    return out + length;
}

static PyObject *format_samples(PyObject *Py_UNUSED(self), PyObject *args)
{
    long long start;
    PyObject *list;
    block data;
    if (!PyArg_ParseTuple(args, "LO!", &start, &PyList_Type, &list) || !acquire(list, &data))
        return NULL;
    PyObject *line = PyBytes_FromStringAndSize(NULL, 80 + 4 * data.leads + MAX_SAMPLE_CHARS * data.samples);
    if (line) {
        char *const first = PyBytes_AS_STRING(line);
        char *out = first + sprintf(first, "%s%lld%s", BLOCK_OPENING, start, DATA_KEY);
        for (Py_ssize_t k = 0; k < data.leads; k++) {
            const int32_t *values = data.lead[k].buf;
            const Py_ssize_t count = data.lead[k].len / 4;
            *out++ = '[';
            for (Py_ssize_t i = 0; i < count; i++) {
                out = put_sample(out, values[i]);
                *out++ = ',';
            }
            out -= count > 0;
            *out++ = ']';
            *out++ = ',';
        }
        out -= data.leads > 0;
        memcpy(out, "]}\n", 3);
        _PyBytes_Resize(&line, out + 3 - first);
    }
    release(&data);
    return line;
}

/* The parsers below stop at any byte that they do not expect, such as the zero that ends the line. */
static bool skip(const char **at, const char *text)
{
    const size_t length = strlen(text);
    if (strncmp(*at, text, length) != 0)
        return false;
    *at += length;
    return true;
}

static inline bool take_digits(const char **at, int most, int64_t *number)
{
    const char *first = *at, *next = first;
    uint64_t value = 0;
    for (unsigned digit; (digit = (unsigned)(*next - '0')) < 10; next++)
        value = value * 10 + digit;
    *at = next;
    *number = (int64_t)value;
    return next > first && next - first <= most && (*first != '0' || next - first == 1);
}

static Py_ssize_t take_lead(const char **from, int32_t *values)
{
    const char *at = *from;
    Py_ssize_t count = 0;
    do {
        const bool negative = *at == '-';
        int64_t value;
        at += negative;
        if (*at == 'n' && !negative && skip(&at, "null"))
            values[count++] = ECG_MISSING;
        else if (take_digits(&at, 10, &value) && value <= INT32_MAX)
            values[count++] = (int32_t)(negative ? -value : value);
        else
            return -1;
    } while (*at++ == ',');
    *from = at;
    return at[-1] == ']' ? count : -1;
}

/* (start, [int32 bytes a lead]) for a line as format_samples writes it; None for any other. */
static PyObject *parse_samples(PyObject *Py_UNUSED(self), PyObject *line)
{
    if (!PyBytes_Check(line) && !PyByteArray_Check(line))
        Py_RETURN_NONE;
    const char *at = PyBytes_Check(line) ? PyBytes_AS_STRING(line) : PyByteArray_AS_STRING(line);
    const char *const end = at + Py_SIZE(line);
    int64_t start;
    if (!skip(&at, BLOCK_OPENING) || !take_digits(&at, 18, &start) || !skip(&at, DATA_KEY))
        Py_RETURN_NONE;
    int32_t *values = PyMem_Malloc((size_t)((end - at) / 2 + 1) * sizeof *values);
    if (!values)
        return PyErr_NoMemory();
    PyObject *leads = PyList_New(0);
    bool sound;
    do {
        const Py_ssize_t count = skip(&at, "[") ? take_lead(&at, values) : -1;
        sound = count >= 0 && ecg_append(leads, PyBytes_FromStringAndSize((const char *)values, 4 * count));
    } while (sound && skip(&at, ","));
    PyMem_Free(values);
    if (sound && skip(&at, "]}") && at + strspn(at, "\r\n") == end)
        return Py_BuildValue("LN", (long long)start, leads);
    Py_XDECREF(leads);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static bool fits_16_bits(const block *data)
{
    int wide = 0;
    for (Py_ssize_t k = 0; k < data->leads; k++) {
        const int32_t *values = data->lead[k].buf;
        for (Py_ssize_t i = 0, count = data->lead[k].len / 4; i < count; i++)
            wide |= (values[i] != ECG_MISSING) & ((values[i] > INT16_MAX) | (values[i] <= INT16_MIN));
    }
    return !wide;
}

/* (bytes a sample, the leads one after another), in 16 bits when all fit. */
static PyObject *pack_samples(PyObject *Py_UNUSED(self), PyObject *args)
{
    PyObject *list;
    block data;
    if (!PyArg_ParseTuple(args, "O!", &PyList_Type, &list) || !acquire(list, &data))
        return NULL;
    const int width = fits_16_bits(&data) ? 2 : 4;
    PyObject *packed = PyBytes_FromStringAndSize(NULL, width * data.samples);
    for (Py_ssize_t k = 0, done = 0; packed && k < data.leads; k++) {
        const int32_t *values = data.lead[k].buf;
        const Py_ssize_t count = data.lead[k].len / 4;
        uint8_t *out = (uint8_t *)PyBytes_AS_STRING(packed) + width * done;
        if (width == 2)
            for (Py_ssize_t i = 0; i < count; i++)
                ecg_put_le(out + 2 * i, (uint32_t)(values[i] == ECG_MISSING ? INT16_MIN : values[i]), 2);
        else
            for (Py_ssize_t i = 0; i < count; i++)
                ecg_put_le(out + 4 * i, (uint32_t)values[i], 4);
        done += count;
    }
    release(&data);
    return Py_BuildValue("iN", width, packed);
}

/* One lead of a frame as int32 bytes. */
static PyObject *unpack_samples(PyObject *Py_UNUSED(self), PyObject *args)
{
    Py_buffer packed;
    int width;
    if (!PyArg_ParseTuple(args, "y*i", &packed, &width))
        return NULL;
    const uint8_t *in = packed.buf;
    const Py_ssize_t count = packed.len / (width == 2 ? 2 : 4);
    PyObject *lead = PyBytes_FromStringAndSize(NULL, 4 * count);
    if (lead) {
        int32_t *values = (int32_t *)PyBytes_AS_STRING(lead);
        if (width == 2)
            for (Py_ssize_t i = 0; i < count; i++) {
                const int16_t value = (int16_t)(in[2 * i] | in[2 * i + 1] << 8);
                values[i] = value == INT16_MIN ? ECG_MISSING : value;
            }
        else
            for (Py_ssize_t i = 0; i < count; i++)
                values[i] = (int32_t)ecg_get_le(in + 4 * i, 4);
    }
    PyBuffer_Release(&packed);
    return lead;
}

/* round_samples(float64 values, origin, gain) gives int32 bytes. A NaN, or what will not fit, is missing. */
static PyObject *round_samples(PyObject *Py_UNUSED(self), PyObject *args)
{
    static const double WHOLE = 0x1.8p52; /* a sum with this has the nearest integer in its low bits */
    Py_buffer buffer;
    double origin, gain;
    if (!PyArg_ParseTuple(args, "y*dd", &buffer, &origin, &gain))
        return NULL;
    const double *values = buffer.buf;
    const Py_ssize_t count = buffer.len / 8;
    PyObject *lead = PyBytes_FromStringAndSize(NULL, 4 * count);
    if (lead) {
        int32_t *counts = (int32_t *)PyBytes_AS_STRING(lead);
        for (Py_ssize_t i = 0; i < count; i++) {
            const double value = (values[i] - origin) * gain, whole = value + WHOLE;
            uint64_t bits;
            memcpy(&bits, &whole, sizeof bits);
            counts[i] = fabs(value) <= INT32_MAX ? (int32_t)(uint32_t)bits : ECG_MISSING;
        }
    }
    PyBuffer_Release(&buffer);
    return lead;
}

static PyObject *missing_runs(PyObject *Py_UNUSED(self), PyObject *args)
{
    Py_buffer lead;
    if (!PyArg_ParseTuple(args, "y*", &lead))
        return NULL;
    const int32_t *values = lead.buf;
    const Py_ssize_t count = lead.len / 4;
    int any = 0;
    for (Py_ssize_t i = 0; i < count; i++)
        any |= values[i] == ECG_MISSING;
    PyObject *runs = PyList_New(0);
    for (Py_ssize_t i = 0; any && runs && i < count; i++) {
        const Py_ssize_t first = i;
        while (i < count && values[i] == ECG_MISSING)
            i++;
        if (i > first && !ecg_append(runs, Py_BuildValue("nn", first, i)))
            Py_CLEAR(runs);
    }
    PyBuffer_Release(&lead);
    return runs;
}

static PyObject *pack_frame(PyObject *Py_UNUSED(self), PyObject *args)
{
    unsigned char type, sequence;
    Py_buffer payload;
    if (!PyArg_ParseTuple(args, "bby*", &type, &sequence, &payload))
        return NULL;
    PyObject *frame = (size_t)payload.len > ECG_FRAME_MAX_PAYLOAD
                          ? PyErr_Format(PyExc_ValueError, "a message of %zd bytes does not fit a frame", payload.len)
                          : PyBytes_FromStringAndSize(NULL, payload.len + ECG_FRAME_OVERHEAD);
    if (frame) {
        uint8_t *bytes = (uint8_t *)PyBytes_AS_STRING(frame);
        memcpy(bytes + ECG_FRAME_HEAD_BYTES, payload.buf, (size_t)payload.len);
        ecg_frame_seal(bytes, type, sequence, (uint32_t)payload.len);
    }
    PyBuffer_Release(&payload);
    return frame;
}

/* (type, sequence, payload) of the frame at an offset; None while it is partial; ValueError on damage. */
static PyObject *unpack_frame(PyObject *Py_UNUSED(self), PyObject *args)
{
    static const char *const faults[] = {[ECG_FRAME_BAD_SYNC] = "no sync word",
                                         [ECG_FRAME_BAD_HEAD] = "bad CRC in the frame's head",
                                         [ECG_FRAME_TOO_LONG] = "the frame is too long",
                                         [ECG_FRAME_BAD_CRC] = "bad CRC"};
    Py_buffer buffer;
    Py_ssize_t at;
    unsigned int limit;
    if (!PyArg_ParseTuple(args, "y*nI", &buffer, &at, &limit))
        return NULL;
    at = at < 0 || at > buffer.len ? buffer.len : at;
    ecg_frame frame;
    const ecg_frame_status status =
        ecg_frame_parse((const uint8_t *)buffer.buf + at, (size_t)(buffer.len - at), limit, &frame);
    PyObject *result = NULL;
    if (status == ECG_FRAME_OK)
        result = Py_BuildValue("iiy#", frame.type, frame.sequence, frame.payload, (Py_ssize_t)frame.length);
    else if (status == ECG_FRAME_PARTIAL)
        result = Py_NewRef(Py_None);
    else
        PyErr_SetString(PyExc_ValueError, faults[status]);
    PyBuffer_Release(&buffer);
    return result;
}

/* unpack_beats(buffer, at, loads) -> the beats in the sound frames that follow each other from `at`, and their end.
 * Anything else, and any fault, is left for the caller to meet. */
static PyObject *unpack_beats(PyObject *Py_UNUSED(self), PyObject *args)
{
    static const char opening[] = "{\"type\":\"beat\",";
    Py_buffer buffer;
    Py_ssize_t at;
    PyObject *loads;
    if (!PyArg_ParseTuple(args, "y*nO", &buffer, &at, &loads))
        return NULL;
    PyObject *beats = PyList_New(0), *key = PyUnicode_InternFromString("type");
    ecg_frame frame;
    while (beats && key && at >= 0 && at < buffer.len &&
           ecg_frame_parse((const uint8_t *)buffer.buf + at, (size_t)(buffer.len - at), LONGEST_BEAT, &frame) ==
               ECG_FRAME_OK &&
           frame.type == ECG_FRAME_JSON && frame.length > sizeof opening &&
           !memcmp(frame.payload, opening, sizeof opening - 1)) {
        PyObject *text = PyBytes_FromStringAndSize((const char *)frame.payload, (Py_ssize_t)frame.length);
        PyObject *beat = text ? PyObject_CallOneArg(loads, text) : NULL;
        PyObject *type = beat && PyDict_Check(beat) ? PyDict_GetItemWithError(beat, key) : NULL;
        Py_XDECREF(text);
        /* A later "type" in the same object would replace the first. */
        if (!type || !PyUnicode_Check(type) || PyUnicode_CompareWithASCIIString(type, "beat")) {
            Py_XDECREF(beat);
            if (PyErr_Occurred() && PyErr_ExceptionMatches(PyExc_Exception))
                PyErr_Clear();
            break;
        }
        if (!ecg_append(beats, beat))
            break;
        at += (Py_ssize_t)(ECG_FRAME_OVERHEAD + frame.length);
    }
    PyBuffer_Release(&buffer);
    Py_XDECREF(key);
    if (PyErr_Occurred())
        Py_CLEAR(beats);
    return beats ? Py_BuildValue("Nn", beats, at) : NULL;
}

PyMethodDef ecg_stream_methods[] = {
    {"format_samples", format_samples, METH_VARARGS, NULL},
    {"parse_samples", parse_samples, METH_O, NULL},
    {"pack_samples", pack_samples, METH_VARARGS, NULL},
    {"unpack_samples", unpack_samples, METH_VARARGS, NULL},
    {"round_samples", round_samples, METH_VARARGS, NULL},
    {"missing_runs", missing_runs, METH_VARARGS, NULL},
    {"pack_frame", pack_frame, METH_VARARGS, NULL},
    {"unpack_frame", unpack_frame, METH_VARARGS, NULL},
    {"unpack_beats", unpack_beats, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
