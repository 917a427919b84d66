/* Everything that net.c and the kernels take for granted about a program is checked here, once. */
#include "../ecg.h"

#include "program.h"

#include <float.h>

#define MAX_STEPS 1024u
#define MAX_ARENA_BYTES (1u << 24)
#define MAX_VALUES (1u << 20) /* floats in or out */

/* 255 * 128 * MAX_TAPS + MAX_BIAS, and 2 * 255 * MAX_GAIN + MAX_BIAS, fit an int32. */
#define MAX_TAPS 32768u
#define MAX_BIAS ((int32_t)1 << 30)
#define MAX_GAIN ((int32_t)1 << 20)
#define MAX_SHIFT 22

/* Sizes are worked out in 64 bits, so that no field can make one wrap. */
typedef struct {
    uint64_t start, bytes;
} region;

static region tensor(uint32_t start, uint32_t length, uint32_t channels)
{
    region made = {start, (uint64_t)length * channels};
    return made;
}

static int within(region part, uint64_t size)
{
    return part.bytes > 0 && part.bytes <= size && part.start <= size - part.bytes;
}

static int apart(region a, region b)
{
    return a.start + a.bytes <= b.start || b.start + b.bytes <= a.start;
}

static int can_flow(const ecg_program *program, region from, region to)
{
    return within(from, program->arena_bytes) && within(to, program->arena_bytes) &&
           apart(from, to);
}

static int has_parameters(const ecg_program *program, const ecg_step *step, uint64_t bytes)
{
    region parameters = {step->parameters, bytes};
    return step->parameters % 4 == 0 && within(parameters, program->size);
}

static int all_between(const int32_t *values, uint32_t count, int32_t least, int32_t most)
{
    for (uint32_t i = 0; i < count; i++)
        if (values[i] < least || values[i] > most)
            return 0;
    return 1;
}

static int all_finite(const float *values, uint32_t count)
{
    for (uint32_t i = 0; i < count; i++)
        if (!(values[i] >= -FLT_MAX && values[i] <= FLT_MAX))
            return 0;
    return 1;
}

/* `count` biases, then as many multipliers, then as many shifts. */
static int can_requantize(const int32_t *values, uint32_t count)
{
    return all_between(values, count, -MAX_BIAS, MAX_BIAS) &&
           all_between(values + count, count, 0, INT32_MAX) &&
           all_between(values + 2 * count, count, 1, MAX_SHIFT);
}

static int check_quantize(const ecg_program *program, const ecg_step *step)
{
    return within(tensor(step->input, step->length, step->channels), program->inputs) &&
           within(tensor(step->output, step->length, step->channels), program->arena_bytes) &&
           has_parameters(program, step, 2 * sizeof(float)) &&
           all_finite(ecg_step_parameters(program, step), 2);
}

static int check_conv(const ecg_program *program, const ecg_step *step)
{
    region input = tensor(step->input, step->length, step->channels);
    region output = tensor(step->output, step->positions, step->width);
    uint64_t padding = (uint64_t)step->before * step->channels;

    if (!can_flow(program, input, output) || padding > input.start || step->size == 0 ||
        (uint64_t)step->size * step->channels > MAX_TAPS || step->before >= step->size ||
        step->stride == 0 || step->stride > MAX_TAPS ||
        (uint64_t)(step->positions - 1) * step->stride >= step->length)
        return 0;

    uint32_t groups = ecg_step_groups(step);
    region read = {input.start - padding, ecg_step_span(step)};
    region scratch = tensor(step->other, groups, ECG_SCRATCH_PER_GROUP);
    uint64_t per_channel = 3 * sizeof(int32_t) + groups * ECG_TAP_GROUP;
    return can_flow(program, read, output) && can_flow(program, read, scratch) &&
           apart(scratch, output) && step->other % 4 == 0 &&
           has_parameters(program, step, per_channel * step->width) &&
           can_requantize(ecg_step_parameters(program, step), step->width);
}

/* Does the step write a tensor of its input's shape, elsewhere? */
static int keeps_shape(const ecg_program *program, const ecg_step *step)
{
    return can_flow(program, tensor(step->input, step->length, step->channels),
                    tensor(step->output, step->length, step->channels));
}

static int check_scale(const ecg_program *program, const ecg_step *step)
{
    if (!keeps_shape(program, step) ||
        !has_parameters(program, step, (1 + 2 * (uint64_t)step->channels) * sizeof(int32_t)))
        return 0;
    const int32_t *values = ecg_step_parameters(program, step);
    return all_between(values, 1, 0, MAX_SHIFT) &&
           all_between(values + 1, step->channels, -MAX_GAIN, MAX_GAIN) &&
           all_between(values + 1 + step->channels, step->channels, -MAX_BIAS, MAX_BIAS);
}

static int check_add(const ecg_program *program, const ecg_step *step)
{
    if (!keeps_shape(program, step) || step->width > step->channels ||
        !can_flow(program, tensor(step->other, step->length, step->width),
                  tensor(step->output, step->length, step->channels)) ||
        !has_parameters(program, step, 4 * sizeof(int32_t)))
        return 0;
    const int32_t *values = ecg_step_parameters(program, step);
    return all_between(values, 1, 0, MAX_SHIFT) &&
           all_between(values + 1, 2, -MAX_GAIN, MAX_GAIN) &&
           all_between(values + 3, 1, -MAX_BIAS, MAX_BIAS);
}

static int check_pool(const ecg_program *program, const ecg_step *step)
{
    return can_flow(program, tensor(step->input, step->length, step->channels),
                    tensor(step->output, step->positions, step->channels)) &&
           step->size > 0 && step->size <= MAX_TAPS && step->stride > 0 &&
           step->stride <= MAX_TAPS &&
           (uint64_t)(step->positions - 1) * step->stride < step->length;
}

static int check_mean(const ecg_program *program, const ecg_step *step)
{
    if (!can_flow(program, tensor(step->input, step->length, step->channels),
                  tensor(step->output, 1, step->channels)) ||
        step->length > MAX_TAPS || !has_parameters(program, step, 4 * sizeof(int32_t)))
        return 0;
    const int32_t *values = ecg_step_parameters(program, step);
    return can_requantize(values, 1) && all_between(values + 3, 1, 1, INT8_MAX);
}

static int check_output(const ecg_program *program, const ecg_step *step)
{
    region input = tensor(step->input, step->length, step->channels);
    if (!within(input, program->arena_bytes) || input.bytes > MAX_TAPS ||
        step->width != program->outputs ||
        !has_parameters(program, step, (sizeof(int32_t) + sizeof(float) + input.bytes) * step->width))
        return 0;
    const int32_t *bias = ecg_step_parameters(program, step);
    return all_between(bias, step->width, -MAX_BIAS, MAX_BIAS) &&
           all_finite((const float *)(const void *)(bias + step->width), step->width);
}

static int check_dequantize(const ecg_program *program, const ecg_step *step)
{
    region input = tensor(step->input, step->length, step->channels);
    return within(input, program->arena_bytes) && input.bytes == program->outputs &&
           has_parameters(program, step, sizeof(float)) &&
           all_finite(ecg_step_parameters(program, step), 1);
}

static int check_step(const ecg_program *program, const ecg_step *step)
{
    if (step->input_zero > 255 || step->output_zero > 255)
        return 0;
    switch (step->op) {
    case ECG_OP_QUANTIZE:
        return check_quantize(program, step);
    case ECG_OP_CONV:
        return check_conv(program, step);
    case ECG_OP_SCALE:
        return check_scale(program, step);
    case ECG_OP_ADD:
        return check_add(program, step);
    case ECG_OP_MAX_POOL:
    case ECG_OP_AVERAGE_POOL:
        return check_pool(program, step);
    case ECG_OP_MEAN:
        return check_mean(program, step);
    case ECG_OP_COPY:
        return keeps_shape(program, step);
    case ECG_OP_OUTPUT:
        return check_output(program, step);
    case ECG_OP_DEQUANTIZE:
        return check_dequantize(program, step);
    default:
        return 0;
    }
}

ecg_net_status ecg_program_check(const void *blob, size_t size)
{
    if ((uintptr_t)blob % 4 != 0)
        return ECG_NET_MISALIGNED;
    const ecg_program *program = blob;
    if (size < sizeof *program || program->magic != ECG_PROGRAM_MAGIC)
        return ECG_NET_NOT_A_PROGRAM;
    if (program->version > ECG_PROGRAM_VERSION)
        return ECG_NET_NEWER;
    if (program->version == 0 || program->size > size || program->steps == 0 ||
        program->steps > MAX_STEPS ||
        sizeof *program + program->steps * sizeof(ecg_step) > program->size ||
        program->arena_bytes > MAX_ARENA_BYTES || program->inputs == 0 ||
        program->inputs > MAX_VALUES || program->outputs > MAX_VALUES)
        return ECG_NET_DAMAGED;

    const ecg_step *steps = ecg_program_steps(program);
    for (uint32_t i = 0; i < program->steps; i++)
        if (!check_step(program, &steps[i]))
            return ECG_NET_DAMAGED;
    uint32_t last = steps[program->steps - 1].op;
    return last == ECG_OP_OUTPUT || last == ECG_OP_DEQUANTIZE ? ECG_NET_OK : ECG_NET_DAMAGED;
}
