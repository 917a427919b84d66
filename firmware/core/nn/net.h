/* The int8 network runtime.
 *
 * A network is a program: a list of steps and their weights in one read-only blob, run where it
 * lies (flash, on a board). Activations live in the caller's arena. docs/model-format.md gives the
 * blob's layout and each step's arithmetic.
 *
 * The input is one float vector: the signal with channels last (values[t * channels + c]), then
 * any side features. The output is floats too: class scores, or a reconstruction.
 */
#ifndef ECG_NET_H
#define ECG_NET_H

#include <stddef.h>
#include <stdint.h>

typedef enum {
    ECG_NET_OK = 0,
    ECG_NET_NOT_A_PROGRAM,
    ECG_NET_NEWER,
    ECG_NET_MISALIGNED,
    ECG_NET_DAMAGED
} ecg_net_status;

/* Every set gives identical results. They are listed from slowest to fastest. */
typedef enum {
    ECG_KERNELS_PLAIN = 0,
    ECG_KERNELS_DSP,
    ECG_KERNELS_NEON,
    ECG_KERNELS_AVX2,
    ECG_KERNELS_VNNI,
    ECG_KERNELS_COUNT
} ecg_kernels;

typedef struct {
    const uint8_t *program;
    uint32_t inputs;      /* floats that ecg_net_run reads */
    uint32_t outputs;     /* floats that it writes */
    uint32_t arena_bytes; /* working memory that it needs */
    ecg_kernels kernels;
} ecg_net;

/* Check a program, so that running it cannot leave its buffers or overflow, and choose the
 * fastest kernels that this processor has. `program` is 4-byte aligned and outlives `net`. */
ecg_net_status ecg_net_open(ecg_net *net, const void *program, size_t size);

/* Switch to another set of kernels. Returns 0, and changes nothing, if it cannot run here. */
int ecg_net_use(ecg_net *net, ecg_kernels kernels);

/* One inference. `arena` holds net->arena_bytes, is 4-byte aligned and keeps nothing between
 * calls. `input` is left as it was. */
void ecg_net_run(const ecg_net *net, const float *input, float *output, void *arena);

/* The index of the highest of `count` scores (the first, if they tie) and its softmax share. */
uint32_t ecg_net_best(const float *scores, uint32_t count, float *probability);

#endif
