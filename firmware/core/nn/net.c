/* The interpreter: it turns each step of a checked program into a call to a kernel. */
#include "../ecg.h"

#include "net.h"
#include "program.h"

#include <string.h>

#define EXP_FLOOR (-30.0f) /* below this, a class's share is lost to rounding anyway */
#define EXP_HALVINGS 6

typedef struct {
    void (*conv)(const ecg_conv *);
    void (*scale)(const ecg_scale *);
    void (*add)(const ecg_add *);
    void (*pool)(const ecg_pool *);
    void (*quantize)(const ecg_quantize *);
} kernel_set;

#define PLAIN_ELEMENTWISE ecg_scale_plain, ecg_add_plain, ecg_pool_plain, ecg_quantize_plain
#define AVX2_ELEMENTWISE ecg_scale_avx2, ecg_add_avx2, ecg_pool_avx2, ecg_quantize_avx2

static const kernel_set KERNEL_SETS[ECG_KERNELS_COUNT] = {
    [ECG_KERNELS_PLAIN] = {ecg_conv_plain, PLAIN_ELEMENTWISE},
#ifdef ECG_HAVE_DSP
    [ECG_KERNELS_DSP] = {ecg_conv_dsp, PLAIN_ELEMENTWISE},
#endif
#ifdef ECG_HAVE_NEON
    [ECG_KERNELS_NEON] = {ecg_conv_neon, PLAIN_ELEMENTWISE},
#endif
#ifdef ECG_HAVE_X86
    [ECG_KERNELS_AVX2] = {ecg_conv_avx2, AVX2_ELEMENTWISE},
    [ECG_KERNELS_VNNI] = {ecg_conv_vnni, AVX2_ELEMENTWISE},
#endif
};

int ecg_net_use(ecg_net *net, ecg_kernels kernels)
{
    if ((unsigned)kernels >= ECG_KERNELS_COUNT || !KERNEL_SETS[kernels].conv)
        return 0;
#ifdef ECG_HAVE_X86
    if ((kernels == ECG_KERNELS_AVX2 && !ecg_cpu_has_avx2()) ||
        (kernels == ECG_KERNELS_VNNI && !ecg_cpu_has_vnni()))
        return 0;
#endif
    net->kernels = kernels;
    return 1;
}

ecg_net_status ecg_net_open(ecg_net *net, const void *blob, size_t size)
{
    ecg_net_status status = ecg_program_check(blob, size);
    if (status != ECG_NET_OK)
        return status;
    const ecg_program *program = blob;
    net->program = blob;
    net->inputs = program->inputs;
    net->outputs = program->outputs;
    net->arena_bytes = program->arena_bytes;
    for (int kernels = 0; kernels < ECG_KERNELS_COUNT; kernels++)
        ecg_net_use(net, (ecg_kernels)kernels);
    return ECG_NET_OK;
}

static void convolve(const kernel_set *kernels, const ecg_step *step, const int32_t *parameters,
                     uint8_t *arena)
{
    uint32_t before = step->before * step->channels;
    uint32_t filled = before + step->length * step->channels;
    uint32_t span = ecg_step_span(step);
    uint8_t *start = arena + step->input - before;

    /* The program leaves room on both sides of the input for its padding. */
    memset(start, (int)step->input_zero, before);
    if (span > filled)
        memset(start + filled, (int)step->input_zero, span - filled);

    ecg_conv job = {
        .input = start,
        .output = arena + step->output,
        .scratch = arena + step->other,
        .bias = parameters,
        .multiplier = parameters + step->width,
        .shift = parameters + 2 * step->width,
        .weights = (const int8_t *)(parameters + 3 * step->width),
        .positions = step->positions,
        .step = step->stride * step->channels,
        .groups = ecg_step_groups(step),
        .channels = step->width,
        .zero = (int32_t)step->output_zero,
    };
    if (job.channels % ECG_CHANNEL_GROUP == 0)
        kernels->conv(&job);
    else
        ecg_conv_plain(&job);
}

static void quantize(const kernel_set *kernels, const ecg_step *step, const float *parameters,
                     const float *input, uint8_t *arena)
{
    ecg_quantize job = {
        .input = input + step->input,
        .output = arena + step->output,
        .count = step->length * step->channels,
        .gain = parameters[0],
        .offset = parameters[1],
    };
    kernels->quantize(&job);
}

static void scale(const kernel_set *kernels, const ecg_step *step, const int32_t *parameters,
                  uint8_t *arena)
{
    ecg_scale job = {
        .input = arena + step->input,
        .output = arena + step->output,
        .shift = (uint32_t)parameters[0],
        .gain = parameters + 1,
        .offset = parameters + 1 + step->channels,
        .positions = step->length,
        .channels = step->channels,
    };
    kernels->scale(&job);
}

static void add(const kernel_set *kernels, const ecg_step *step, const int32_t *parameters,
                uint8_t *arena)
{
    ecg_add job = {
        .input = arena + step->input,
        .skip = arena + step->other,
        .output = arena + step->output,
        .positions = step->length,
        .channels = step->channels,
        .skip_channels = step->width,
        .skip_zero = (int32_t)step->input_zero,
        .shift = (uint32_t)parameters[0],
        .gain = parameters[1],
        .skip_gain = parameters[2],
        .offset = parameters[3],
    };
    kernels->add(&job);
}

static void pool(const kernel_set *kernels, const ecg_step *step, uint8_t *arena)
{
    ecg_pool job = {
        .input = arena + step->input,
        .output = arena + step->output,
        .length = step->length,
        .positions = step->positions,
        .channels = step->channels,
        .size = step->size,
        .stride = step->stride,
        .average = step->op == ECG_OP_AVERAGE_POOL,
    };
    kernels->pool(&job);
}

/* A mean over all positions is far smaller than their peaks, so it gets a scale of its own. */
static void mean(const ecg_step *step, const int32_t *parameters, uint8_t *arena)
{
    const uint8_t *input = arena + step->input;
    for (uint32_t c = 0; c < step->channels; c++) {
        int32_t sum = 0;
        for (uint32_t t = 0; t < step->length; t++)
            sum += input[t * step->channels + c];
        sum = sum * parameters[3] + parameters[0];
        arena[step->output + c] =
            ecg_requantize(sum, parameters[1], parameters[2], (int32_t)step->output_zero);
    }
}

/* The last dense layer leaves in floats, since eight bits would make close classes tie. */
ECG_ALSO_AVX2
static void emit(const ecg_step *step, const int32_t *bias, const uint8_t *arena, float *output)
{
    const uint8_t *input = arena + step->input;
    const float *scales = (const float *)(const void *)(bias + step->width);
    const int8_t *weights = (const int8_t *)(bias + 2 * step->width);
    size_t taps = (size_t)step->length * step->channels;

    for (uint32_t c = 0; c < step->width; c++, weights += taps) {
        int32_t sum = bias[c];
        for (size_t i = 0; i < taps; i++)
            sum += input[i] * weights[i];
        output[c] = (float)sum * scales[c];
    }
}

static void dequantize(const ecg_step *step, const float *scale, const uint8_t *arena, float *output)
{
    const uint8_t *input = arena + step->input;
    const int32_t zero = (int32_t)step->input_zero;
    const float unit = *scale;
    for (size_t i = 0, count = (size_t)step->length * step->channels; i < count; i++)
        output[i] = (float)(input[i] - zero) * unit;
}

void ecg_net_run(const ecg_net *net, const float *input, float *output, void *memory)
{
    const ecg_program *program = (const ecg_program *)(const void *)net->program;
    const kernel_set *kernels = &KERNEL_SETS[net->kernels];
    const ecg_step *step = ecg_program_steps(program);
    uint8_t *arena = memory;

    for (const ecg_step *end = step + program->steps; step < end; step++) {
        switch ((ecg_op)step->op) {
        case ECG_OP_QUANTIZE:
            quantize(kernels, step, ecg_step_parameters(program, step), input, arena);
            break;
        case ECG_OP_CONV:
            convolve(kernels, step, ecg_step_parameters(program, step), arena);
            break;
        case ECG_OP_SCALE:
            scale(kernels, step, ecg_step_parameters(program, step), arena);
            break;
        case ECG_OP_ADD:
            add(kernels, step, ecg_step_parameters(program, step), arena);
            break;
        case ECG_OP_MAX_POOL:
        case ECG_OP_AVERAGE_POOL:
            pool(kernels, step, arena);
            break;
        case ECG_OP_MEAN:
            mean(step, ecg_step_parameters(program, step), arena);
            break;
        case ECG_OP_COPY:
            memcpy(arena + step->output, arena + step->input, step->length * step->channels);
            break;
        case ECG_OP_OUTPUT:
            emit(step, ecg_step_parameters(program, step), arena, output);
            break;
        case ECG_OP_DEQUANTIZE:
            dequantize(step, ecg_step_parameters(program, step), arena, output);
            break;
        }
    }
}

/* e^x for x <= 0, to within 1e-4, from a short series and repeated squaring: libm's expf differs
 * between the desk and the boards. */
static float negative_exp(float x)
{
    if (!(x > EXP_FLOOR))
        return 0.0f;
    float small = x / (float)(1 << EXP_HALVINGS);
    float value = 1.0f;
    for (int term = 5; term > 0; term--)
        value = 1.0f + value * small / (float)term;
    for (int i = 0; i < EXP_HALVINGS; i++)
        value *= value;
    return value;
}

uint32_t ecg_net_best(const float *scores, uint32_t count, float *probability)
{
    uint32_t best = 0;
    for (uint32_t i = 1; i < count; i++)
        if (scores[i] > scores[best])
            best = i;
    float total = 1.0f;
    for (uint32_t i = 0; i < count; i++)
        if (i != best)
            total += negative_exp(scores[i] - scores[best]);
    *probability = 1.0f / total;
    return best;
}
