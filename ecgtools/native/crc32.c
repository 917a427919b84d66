/* The frames' CRC-32, many bytes at a step. Every byte of a binary pipeline passes here twice a stage. */
#include "native.h"

#include "frame.h"

#define POLYNOMIAL 0xEDB88320u
#define STEP_BYTES 16

/* table[k][b] is the CRC of byte b followed by k zeros. */
static uint32_t table[STEP_BYTES][256];

void ecg_crc32_prepare(void)
{
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t crc = byte;
        for (int k = 0; k < STEP_BYTES; k++) {
            for (int bit = 0; bit < 8; bit++)
                crc = (crc >> 1) ^ (crc & 1 ? POLYNOMIAL : 0);
            table[k][byte] = crc;
        }
    }
}

static uint32_t by_table(uint32_t crc, const uint8_t *bytes, size_t count)
{
    for (; count >= STEP_BYTES; count -= STEP_BYTES, bytes += STEP_BYTES) {
        uint32_t next = 0;
        for (int i = STEP_BYTES - 1; i >= 0; i--)
            next ^= table[STEP_BYTES - 1 - i][bytes[i] ^ (i < 4 ? (crc >> (8 * i)) & 0xFF : 0)];
        crc = next;
    }
    while (count--)
        crc = (crc >> 8) ^ table[0][(crc ^ *bytes++) & 0xFF];
    return crc;
}

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

#define FOLD_BYTES 64

/* Folds whole groups of FOLD_BYTES into one with the same CRC. The factors are x^544 and x^480 modulo the
 * polynomial, reflected, which move each half of a register 512 bits on. */
__attribute__((target("pclmul"))) static uint32_t by_folding(uint32_t crc, const uint8_t *bytes, size_t count)
{
    const __m128i factors = _mm_set_epi64x(0x1C6E41596, 0x154442BD4);
    __m128i folded[4];
    for (int k = 0; k < 4; k++)
        folded[k] = _mm_loadu_si128((const void *)(bytes + 16 * k));
    folded[0] = _mm_xor_si128(folded[0], _mm_cvtsi32_si128((int)crc));
    for (size_t at = FOLD_BYTES; at < count; at += FOLD_BYTES)
        for (int k = 0; k < 4; k++) {
            const __m128i moved = _mm_xor_si128(_mm_clmulepi64_si128(folded[k], factors, 0x00),
                                                _mm_clmulepi64_si128(folded[k], factors, 0x11));
            folded[k] = _mm_xor_si128(moved, _mm_loadu_si128((const void *)(bytes + at + 16 * k)));
        }
    return by_table(0, (const uint8_t *)folded, FOLD_BYTES);
}
#endif

uint32_t ecg_crc32(uint32_t crc, const uint8_t *bytes, size_t count)
{
#ifdef FOLD_BYTES
    if (count >= 2 * FOLD_BYTES && __builtin_cpu_supports("pclmul")) {
        const size_t rest = count % FOLD_BYTES;
        return ~by_table(by_folding(~crc, bytes, count - rest), bytes + count - rest, rest);
    }
#endif
    return ~by_table(~crc, bytes, count);
}
