/* The layout of a network program, shared by its checker (program.c) and its interpreter (net.c).
 * All fields are little-endian. ecgtools/models/program.py writes it.
 */
#ifndef ECG_PROGRAM_H
#define ECG_PROGRAM_H

#include "kernels.h"
#include "net.h"

#define ECG_PROGRAM_MAGIC 0x4e474345u /* "ECGN" */
#define ECG_PROGRAM_VERSION 2u /* a program that has no DEQUANTIZE says 1 */

/* The header is followed by its steps, and they by their parameters. */
typedef struct {
    uint32_t magic, version, size, steps, inputs, outputs, arena_bytes;
} ecg_program;

typedef enum {
    ECG_OP_QUANTIZE = 1,
    ECG_OP_CONV,
    ECG_OP_SCALE,
    ECG_OP_ADD,
    ECG_OP_MAX_POOL,
    ECG_OP_AVERAGE_POOL,
    ECG_OP_MEAN,
    ECG_OP_COPY,
    ECG_OP_OUTPUT,
    ECG_OP_DEQUANTIZE
} ecg_op;

typedef struct {
    uint32_t op;
    uint32_t input, output; /* offsets in the arena; QUANTIZE's input counts the caller's floats */
    uint32_t other;         /* ADD's skip, or CONV's scratch */
    uint32_t length, channels; /* the input's shape */
    uint32_t positions, width; /* the output's; for ADD, `width` is the skip's channels */
    uint32_t size, stride, before;
    uint32_t input_zero, output_zero; /* for ADD, `input_zero` is the skip's */
    uint32_t parameters;              /* offset in the program */
} ecg_step;

static inline const ecg_step *ecg_program_steps(const ecg_program *program)
{
    return (const ecg_step *)(const void *)(program + 1);
}

static inline const void *ecg_step_parameters(const ecg_program *program, const ecg_step *step)
{
    return (const uint8_t *)program + step->parameters;
}

static inline uint32_t ecg_step_groups(const ecg_step *step)
{
    return (step->size * step->channels + ECG_TAP_GROUP - 1) / ECG_TAP_GROUP;
}

/* The bytes that a convolution reads, from the start of its padding. */
static inline uint32_t ecg_step_span(const ecg_step *step)
{
    return (step->positions - 1) * step->stride * step->channels +
           ecg_step_groups(step) * ECG_TAP_GROUP;
}

ecg_net_status ecg_program_check(const void *program, size_t size);

#endif
