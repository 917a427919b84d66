/* Runs a network program outside Python, for other processors and for the sanitizers.
 *
 *     net_harness run PROGRAM ROWS KERNELS > OUTPUTS
 *     net_harness fuzz PROGRAM ROWS ROUNDS     prints how many altered programs were accepted and run
 *
 * Every buffer is allocated at its exact size, so that the sanitizers see any step past its end.
 */
#include "nn/net.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void *read_file(const char *path, size_t *size)
{
    FILE *file = fopen(path, "rb");
    if (!file || fseek(file, 0, SEEK_END))
        exit(2);
    *size = (size_t)ftell(file);
    void *data = malloc(*size);
    rewind(file);
    if (fread(data, 1, *size, file) != *size)
        exit(2);
    fclose(file);
    return data;
}

static float *infer(const ecg_net *net, const float *input)
{
    float *output = malloc(net->outputs * sizeof(float));
    void *arena = malloc(net->arena_bytes);
    memset(arena, 0xa5, net->arena_bytes);
    ecg_net_run(net, input, output, arena);
    free(arena);
    return output;
}

static uint32_t next_random(void)
{
    static uint32_t state = 2463534242u;
    state ^= state << 13;
    state ^= state >> 17;
    return state ^= state << 5;
}

/* Mostly the header and the steps, and mostly by a little, since a wild value is refused at once. */
static void alter(uint32_t *words, size_t count, uint32_t steps)
{
    static const uint32_t EDGES[] = {0, 1, 4, 255, 32768, 1u << 30, 0x7fffffff, 0x80000000, 0xffffffff};
    uint32_t *word = &words[next_random() % (next_random() % 4 ? 7 + 14 * steps : count)];
    switch (next_random() % 4) {
    case 0:
        *word = EDGES[next_random() % (sizeof EDGES / sizeof *EDGES)];
        break;
    case 1:
        *word ^= 1u << next_random() % 32;
        break;
    default:
        *word += next_random() % 17 - 8;
    }
}

static int fuzz(const uint32_t *program, size_t size, const float *row, size_t row_bytes, int rounds)
{
    int accepted = 0;
    while (rounds--) {
        uint32_t *words = memcpy(malloc(size), program, size);
        for (uint32_t changes = 1 + next_random() % 3; changes; changes--)
            alter(words, size / 4, program[3]);
        size_t kept = next_random() % 16 ? size : next_random() % size;
        words = realloc(words, kept + !kept);

        ecg_net net;
        if (ecg_net_open(&net, words, kept) == ECG_NET_OK) {
            size_t bytes = net.inputs * sizeof(float);
            float *input = memcpy(calloc(bytes, 1), row, bytes < row_bytes ? bytes : row_bytes);
            float *fastest = infer(&net, input);
            for (int kernels = 0; kernels < ECG_KERNELS_COUNT; kernels++) {
                if (!ecg_net_use(&net, (ecg_kernels)kernels))
                    continue;
                float *output = infer(&net, input), share;
                ecg_net_best(output, net.outputs, &share);
                if (memcmp(output, fastest, net.outputs * sizeof(float)))
                    return 4;
                free(output);
            }
            free(fastest);
            free(input);
            accepted++;
        }
        free(words);
    }
    printf("%d\n", accepted);
    return 0;
}

static int run(const void *program, size_t size, const float *rows, size_t rows_bytes, int kernels)
{
    ecg_net net;
    if (ecg_net_open(&net, program, size) != ECG_NET_OK || !ecg_net_use(&net, (ecg_kernels)kernels))
        return 3;
    for (size_t at = 0; at < rows_bytes / sizeof(float); at += net.inputs) {
        float *output = infer(&net, rows + at), best[2];
        best[0] = (float)ecg_net_best(output, net.outputs, &best[1]);
        fwrite(output, sizeof(float), net.outputs, stdout);
        fwrite(best, sizeof(float), 2, stdout);
        free(output);
    }
    return 0;
}

int main(int argc, char **argv)
{
    if (argc != 5)
        return 2;
    size_t size, rows_bytes;
    void *program = read_file(argv[2], &size), *rows = read_file(argv[3], &rows_bytes);
    int status = strcmp(argv[1], "fuzz") ? run(program, size, rows, rows_bytes, atoi(argv[4]))
                                         : fuzz(program, size, rows, rows_bytes, atoi(argv[4]));
    free(program);
    free(rows);
    return status;
}
