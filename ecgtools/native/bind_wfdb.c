/* Unpack WFDB's fixed-width signal formats, so that reading a record needs no numpy. */
#include "native.h"

typedef struct {
    const uint8_t *bytes;
    size_t first, stride, run, frames; /* `run` samples are wanted in every `stride`, from `first` on */
    int32_t *out;
} selection;

static inline int32_t extend_sign(uint32_t value, int bits)
{
    const int64_t sign = INT64_C(1) << (bits - 1);
    return (int32_t)(((value & (2 * sign - 1)) ^ sign) - sign);
}

static inline uint32_t little16(const uint8_t *p)
{
    return p[0] | (uint32_t)p[1] << 8;
}

static inline uint32_t little32(const uint8_t *p)
{
    return little16(p) | little16(p + 2) << 16;
}

/* Sample `i` of the file in two's complement, in the low bits of the result. */
static inline uint32_t stored_bits(const uint8_t *bytes, size_t i, int format)
{
    switch (format) {
    case 8: return bytes[i];
    case 80: return bytes[i] ^ 0x80u;
    case 16: return little16(bytes + 2 * i);
    case 160: return little16(bytes + 2 * i) ^ 0x8000u;
    case 61: return (uint32_t)bytes[2 * i] << 8 | bytes[2 * i + 1];
    case 24: return little16(bytes + 3 * i) | (uint32_t)bytes[3 * i + 2] << 16;
    case 32: return little32(bytes + 4 * i);
    case 212: {
        const uint8_t *pair = bytes + i / 2 * 3;
        return i % 2 ? pair[2] | (uint32_t)(pair[1] >> 4) << 8 : little16(pair);
    }
    case 310: {
        const uint32_t word = little32(bytes + i / 3 * 4);
        return i % 3 == 2 ? (word >> 11 & 31) | word >> 27 << 5 : word >> (1 + i % 3 * 16);
    }
    default: return little32(bytes + i / 3 * 4) >> (i % 3 * 10); /* 311 */
    }
}

/* Inlined with a constant format, which removes the switch from the loop. Returns the samples' sum. */
static inline uint32_t unpack(selection wanted, int format, int bits, int32_t previous)
{
    const int32_t invalid = extend_sign(UINT32_C(1) << (bits - 1), bits);
    uint32_t sum = 0;
    if (format == 212 && wanted.run == 1 && wanted.stride % 2 == 0) {
        /* The signal is always in the same half of its three bytes. */
        const uint8_t *pair = wanted.bytes + wanted.first / 2 * 3;
        const size_t step = wanted.stride / 2 * 3, low = wanted.first % 2 * 2, shift = wanted.first % 2 ? 4 : 8;
        for (size_t frame = 0; frame < wanted.frames; frame++, pair += step) {
            const int32_t value = (int32_t)((pair[low] | ((uint32_t)pair[1] << shift & 0xf00u)) ^ 0x800u) - 0x800;
            sum += (uint32_t)value;
            wanted.out[frame] = value == invalid ? INT32_MIN : value;
        }
        return sum;
    }
    for (size_t frame = 0; frame < wanted.frames; frame++) {
        for (size_t j = 0; j < wanted.run; j++) {
            const size_t i = wanted.first + frame * wanted.stride + j;
            int32_t value = extend_sign(stored_bits(wanted.bytes, i, format), bits);
            if (format == 8) /* first differences, with no code for an invalid sample */
                value = previous = extend_sign((uint32_t)previous + (uint32_t)value, 32);
            sum += (uint32_t)value;
            *wanted.out++ = format != 8 && value == invalid ? INT32_MIN : value;
        }
    }
    return sum;
}

static size_t samples_in(size_t bytes, int format)
{
    switch (format) {
    case 8: case 80: return bytes;
    case 16: case 61: case 160: return bytes / 2;
    case 24: return bytes / 3;
    case 32: return bytes / 4;
    case 212: return bytes / 3 * 2;
    case 310: case 311: return bytes / 4 * 3;
    default: return 0;
    }
}

static inline selection single(selection wanted)
{
    wanted.run = 1;
    return wanted;
}

static uint32_t unpack_format(selection wanted, int format, int32_t previous)
{
    switch (format) {
    /* The two branches of each are compiled apart, and the usual one then has no inner loop. */
    case 212: return wanted.run == 1 ? unpack(single(wanted), 212, 12, 0) : unpack(wanted, 212, 12, 0);
    case 16: return wanted.run == 1 ? unpack(single(wanted), 16, 16, 0) : unpack(wanted, 16, 16, 0);
    case 8: case 80: return unpack(wanted, format, 8, previous);
    case 310: case 311: return unpack(wanted, format, 10, 0);
    case 61: case 160: return unpack(wanted, format, 16, 0);
    case 24: return unpack(wanted, 24, 24, 0);
    default: return unpack(wanted, 32, 32, 0);
    }
}

static PyObject *wfdb_unpack(PyObject *Py_UNUSED(module), PyObject *args)
{
    Py_buffer data, out;
    int format, first, stride, run, previous;
    if (!PyArg_ParseTuple(args, "y*w*iiiii", &data, &out, &format, &first, &stride, &run, &previous))
        return NULL;
    PyObject *sum = NULL;
    const size_t frames = run > 0 ? (size_t)out.len / sizeof(int32_t) / (size_t)run : 0;
    const selection wanted = {data.buf, (size_t)first, (size_t)stride, (size_t)run, frames, out.buf};
    const uint64_t needed = frames ? wanted.first + (uint64_t)(frames - 1) * wanted.stride + wanted.run : 0;
    if (first < 0 || run < 1 || stride < run || needed > samples_in((size_t)data.len, format))
        PyErr_SetString(PyExc_ValueError, "the samples asked for are not in the data");
    else
        sum = PyLong_FromUnsignedLong(unpack_format(wanted, format, previous));
    PyBuffer_Release(&data);
    PyBuffer_Release(&out);
    return sum;
}

PyMethodDef ecg_wfdb_methods[] = {
    {"wfdb_unpack", wfdb_unpack, METH_VARARGS,
     "wfdb_unpack(data, out, format, first, stride, run, previous): fill an int32 array; return its checksum."},
    {NULL, NULL, 0, NULL},
};
