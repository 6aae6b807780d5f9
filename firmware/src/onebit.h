/* The onebit encoder: 16-bit or 24-bit samples in, the packed signs of their random projections out.
 * C99, with no heap, no floating point and no state between calls. MIT licence. */

#ifndef ONEBIT_H
#define ONEBIT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Up to this many samples, no input can overflow. */
#define ONEBIT_MAX_N 1048576UL

#define ONEBIT_MAX_FOLDS 16u

/* The bytes that m signs fill. */
#define ONEBIT_SIGN_BYTES(m) ((m) / 8 + ((m) % 8 != 0))

/* The length of onebit_hadamard's buffer: the least power of two that is at least n and at least 64. */
#define ONEBIT_WORK_LENGTH(n) (ONEBIT_SMEAR_16_(((uint32_t)(n) - 1) | 63) + 1)
#define ONEBIT_SMEAR_4_(v) ((v) | (v) >> 1 | (v) >> 2 | (v) >> 3)
#define ONEBIT_SMEAR_16_(v) ONEBIT_SMEAR_4_((v) | (v) >> 4 | (v) >> 8 | (v) >> 12)

/* The service must be told the same seed, n and m. */
typedef struct {
    uint64_t seed;
    uint32_t n;     /* samples in a frame, 1 to ONEBIT_MAX_N */
    uint32_t m;     /* signs to take, at least 1 */
    bool keep_mean; /* for a signal that is mostly zeros; offset is then 0 */
} onebit_settings;

/* Signs carry no scale, so send offset and norm with them. */
typedef struct {
    int16_t offset;  /* the nearest integer to the mean */
    uint32_t norm;   /* the nearest integer to the square root of energy */
    uint64_t energy; /* the sum of (sample - offset)^2, for a finer norm where the signal is faint */
} onebit_scale;

typedef enum {
    ONEBIT_OK = 0,
    ONEBIT_BAD_SIZE,     /* n, m or folds is out of range */
    ONEBIT_SHORT_BUFFER, /* signs, work or packet is too small */
    ONEBIT_DOES_NOT_FIT, /* a packet's header cannot hold the norm, the channel, or so long a frame */
    ONEBIT_BAD_SAMPLE    /* a sample does not fit 24 bits: shift it down, or extend its sign */
} onebit_status;

/* Generator "philox": m * n multiplications, over 100 times the work of "hadamard", but no buffer.
 * On failure nothing is written. */
onebit_status onebit_philox(const onebit_settings *settings, const int16_t *samples,
                            uint8_t *signs, size_t sign_bytes, onebit_scale *scale);

/* Generator "hadamard": about 3 * max(m, n) * log2(n) additions, in the caller's `work`. */
onebit_status onebit_hadamard(const onebit_settings *settings, const int16_t *samples,
                              uint8_t *signs, size_t sign_bytes, onebit_scale *scale,
                              int64_t *work, size_t work_length);

/* The same with folded bits, which carry far more. Send `folds` with the frame, and scale->norm exactly
 * as it is. With 0 folds they are the functions above. */
onebit_status onebit_philox_folded(const onebit_settings *settings, uint8_t folds, const int16_t *samples,
                                   uint8_t *signs, size_t sign_bytes, onebit_scale *scale);

onebit_status onebit_hadamard_folded(const onebit_settings *settings, uint8_t folds, const int16_t *samples,
                                     uint8_t *signs, size_t sign_bytes, onebit_scale *scale,
                                     int64_t *work, size_t work_length);

/* Bits taken against thresholds from the seed, of up to `dither` in size. The service then finds the norm,
 * so only `dither` need be sent. It is best at 1 to 2 times scale->norm. */
onebit_status onebit_philox_dithered(const onebit_settings *settings, uint32_t dither, const int16_t *samples,
                                     uint8_t *signs, size_t sign_bytes, onebit_scale *scale);
onebit_status onebit_hadamard_dithered(const onebit_settings *settings, uint32_t dither, const int16_t *samples,
                                       uint8_t *signs, size_t sign_bytes, onebit_scale *scale,
                                       int64_t *work, size_t work_length);

/* Generator "direct": each sample against its threshold, so m must be n. Here `dither` is in the samples' units. */
onebit_status onebit_direct(const onebit_settings *settings, uint32_t dither, const int16_t *samples,
                            uint8_t *signs, size_t sign_bytes, onebit_scale *scale);

/* For a comparator with no ADC: the codes of an 8-bit DAC for bits 16 * block to 16 * block + 15.
 * Code b stands for the threshold dither * (2 * b - 255) / 256. */
void onebit_dither_codes(uint64_t seed, uint32_t block, uint8_t codes[16]);

/* How many folds this frame can carry, from how well its samples predict each other. It errs low.
 * It is for waveforms: a signal of a few spikes can carry many more. */
uint8_t onebit_choose_folds(const onebit_settings *settings, const int16_t *samples);

/* A measured frame, to be sent as radio packets that each stand alone. */
typedef struct {
    const uint8_t *signs;
    size_t sign_bytes; /* ONEBIT_SIGN_BYTES(m) */
    onebit_scale scale;
    uint16_t sequence; /* one more for each frame, from 0 at start-up; it may wrap */
    uint8_t channel;   /* 0 to 7 */
    uint8_t folds;
} onebit_frame;

#define ONEBIT_HEADER_BYTES 10u

/* Writes the packet that starts at byte *start of the signs, and moves *start on. Begin at 0, and go on
 * while *start < sign_bytes. `size` may differ from call to call. On failure nothing is written. */
onebit_status onebit_next_packet(const onebit_frame *frame, size_t *start,
                                 uint8_t *packet, size_t size, size_t *length);

/* For 24-bit samples, from -8388608 to 8388607, each in an int32_t. These are the folded functions above,
 * and give the same bits for the same numbers. */

#define ONEBIT_MAX_N_24 65536UL

typedef struct {
    int32_t offset;
    uint32_t norm;
    uint64_t energy;
} onebit_scale_24;

uint8_t onebit_choose_folds_24(const onebit_settings *settings, const int32_t *samples);

onebit_status onebit_philox_24(const onebit_settings *settings, uint8_t folds, const int32_t *samples,
                               uint8_t *signs, size_t sign_bytes, onebit_scale_24 *scale);

onebit_status onebit_hadamard_24(const onebit_settings *settings, uint8_t folds, const int32_t *samples,
                                 uint8_t *signs, size_t sign_bytes, onebit_scale_24 *scale,
                                 int64_t *work, size_t work_length);

typedef struct {
    const uint8_t *signs;
    size_t sign_bytes;
    onebit_scale_24 scale;
    uint16_t sequence;
    uint8_t channel;
    uint8_t folds;
} onebit_frame_24;

/* The header is this long if the offset needs over 16 bits, or the norm over 24. */
#define ONEBIT_LONG_HEADER_BYTES 13u

onebit_status onebit_next_packet_24(const onebit_frame_24 *frame, size_t *start,
                                    uint8_t *packet, size_t size, size_t *length);

#ifdef __cplusplus
}
#endif

#endif
