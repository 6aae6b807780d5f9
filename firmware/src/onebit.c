/* Every width is spelt out, because int has 16 bits on some chips. */

#include "onebit.h"

#define BLOCK_BYTES 16u
#define HADAMARD_ROUNDS 3u
#define PHILOX_ENTRY_SIZE 44u
#define DITHER_TAG 4u
#define DIFFERENCES 4u
#define LOWEST_SAMPLE (-(INT32_C(1) << 23))
#define LONG_HEADER_MARK 31u /* in place of the folds */

/* round(44 * ndtri((b + 0.5) / 256)) for b = 128 to 255. The lower half is its mirror image. */
static const int8_t UPPER_QUANTILES[128] = {
      0,   1,   1,   2,   2,   2,   3,   3,   4,   4,   5,   5,   5,   6,   6,   7,
      7,   8,   8,   8,   9,   9,  10,  10,  11,  11,  12,  12,  12,  13,  13,  14,
     14,  15,  15,  16,  16,  17,  17,  17,  18,  18,  19,  19,  20,  20,  21,  21,
     22,  22,  23,  23,  24,  24,  25,  25,  26,  26,  27,  27,  28,  28,  29,  29,
     30,  30,  31,  32,  32,  33,  33,  34,  34,  35,  36,  36,  37,  37,  38,  39,
     39,  40,  41,  41,  42,  43,  43,  44,  45,  46,  46,  47,  48,  49,  49,  50,
     51,  52,  53,  54,  55,  56,  56,  57,  59,  60,  61,  62,  63,  64,  65,  67,
     68,  70,  71,  73,  75,  77,  79,  81,  83,  86,  89,  93,  97, 103, 111, 127,
};

static int32_t quantile(uint8_t byte)
{
    return byte >= 128 ? UPPER_QUANTILES[byte - 128] : -UPPER_QUANTILES[127 - byte];
}

/* One block of the Philox4x32-10 stream (Salmon et al., SC 2011). */
static void stream_block(uint64_t seed, uint32_t block, uint32_t row, uint32_t tag, uint8_t out[BLOCK_BYTES])
{
    uint32_t words[4] = {block, row, tag, 0};
    uint32_t key_low = (uint32_t)seed, key_high = (uint32_t)(seed >> 32);
    for (unsigned step = 0; step < 10; step++) {
        uint64_t first = (uint64_t)words[0] * UINT32_C(0xD2511F53);
        uint64_t second = (uint64_t)words[2] * UINT32_C(0xCD9E8D57);
        words[0] = (uint32_t)(second >> 32) ^ words[1] ^ key_low;
        words[1] = (uint32_t)second;
        words[2] = (uint32_t)(first >> 32) ^ words[3] ^ key_high;
        words[3] = (uint32_t)first;
        key_low += UINT32_C(0x9E3779B9);
        key_high += UINT32_C(0xBB67AE85);
    }
    for (unsigned i = 0; i < BLOCK_BYTES; i++) {
        out[i] = (uint8_t)(words[i / 4] >> 8 * (i % 4));
    }
}

/* A frame's samples, in one of the two types. */
typedef struct {
    const void *values;
    bool is_wide;
} sample_array;

static sample_array narrow(const int16_t *values)
{
    sample_array samples = {values, false};
    return samples;
}

static sample_array wide(const int32_t *values)
{
    sample_array samples = {values, true};
    return samples;
}

static int32_t sample_at(sample_array samples, uint32_t j)
{
    return samples.is_wide ? ((const int32_t *)samples.values)[j] : ((const int16_t *)samples.values)[j];
}

static onebit_status check_frame(const onebit_settings *settings, sample_array samples)
{
    if (settings->n == 0 || settings->n > (samples.is_wide ? ONEBIT_MAX_N_24 : ONEBIT_MAX_N) || settings->m == 0) {
        return ONEBIT_BAD_SIZE;
    }
    for (uint32_t j = 0; samples.is_wide && j < settings->n; j++) {
        if (sample_at(samples, j) < LOWEST_SAMPLE || sample_at(samples, j) >= -LOWEST_SAMPLE) {
            return ONEBIT_BAD_SAMPLE;
        }
    }
    return ONEBIT_OK;
}

/* floor((2 * sum + n) / (2 * n)) by long division, which spares the library's 64-bit divide. */
static int32_t offset_of(const onebit_settings *settings, sample_array samples)
{
    uint64_t remainder = settings->n, divisor = (uint64_t)settings->n << 24;
    int32_t mean = LOWEST_SAMPLE;
    if (settings->keep_mean) {
        return 0;
    }
    for (uint32_t j = 0; j < settings->n; j++) {
        remainder += 2 * (uint32_t)(sample_at(samples, j) - LOWEST_SAMPLE);
    }
    for (int32_t bit = -LOWEST_SAMPLE; bit != 0; bit >>= 1, divisor >>= 1) {
        if (remainder >= divisor) {
            remainder -= divisor;
            mean += bit;
        }
    }
    return mean;
}

static uint32_t rounded_root(uint64_t value)
{
    uint32_t root = 0;
    for (uint32_t bit = UINT32_C(1) << 31; bit != 0; bit >>= 1) {
        uint64_t trial = root | bit;
        if (trial * (trial - 1) < value) { /* the same as trial - 1/2 < sqrt(value) */
            root |= bit;
        }
    }
    return root;
}

/* Checks the frame and the buffers, then fills in the scale and clears the signs. */
static onebit_status begin(const onebit_settings *settings, uint8_t folds, sample_array samples,
                           uint8_t *signs, size_t sign_bytes, onebit_scale_24 *scale, bool work_fits)
{
    onebit_status status = folds > ONEBIT_MAX_FOLDS ? ONEBIT_BAD_SIZE : check_frame(settings, samples);
    if (status != ONEBIT_OK) {
        return status;
    }
    if (sign_bytes < ONEBIT_SIGN_BYTES(settings->m) || !work_fits) {
        return ONEBIT_SHORT_BUFFER;
    }
    scale->offset = offset_of(settings, samples);
    scale->energy = 0;
    for (uint32_t j = 0; j < settings->n; j++) {
        int64_t centred = sample_at(samples, j) - scale->offset;
        scale->energy += (uint64_t)(centred * centred);
    }
    scale->norm = rounded_root(scale->energy);
    for (uint32_t i = 0; i < ONEBIT_SIGN_BYTES(settings->m); i++) {
        signs[i] = 0;
    }
    return ONEBIT_OK;
}

/* The work is done at 24 bits. This ends each function for 16. */
static onebit_status narrowed(onebit_status status, const onebit_scale_24 *found, onebit_scale *scale)
{
    if (status == ONEBIT_OK) {
        scale->offset = (int16_t)found->offset;
        scale->norm = found->norm;
        scale->energy = found->energy;
    }
    return status;
}

typedef struct {
    uint8_t *signs;
    uint32_t taken;
    uint8_t folds, level;
    uint32_t dither;
} bit_writer;

void onebit_dither_codes(uint64_t seed, uint32_t block, uint8_t codes[16])
{
    stream_block(seed, block, 0, DITHER_TAG, codes);
}

/* Rounded down, which changes no comparison with a whole number. `codes` lasts from one bit to the next. */
static int64_t threshold(const bit_writer *out, uint64_t seed, uint32_t entry_size, uint8_t codes[BLOCK_BYTES])
{
    uint64_t reach = (uint64_t)out->dither * entry_size;
    if (out->taken % BLOCK_BYTES == 0) {
        onebit_dither_codes(seed, out->taken / BLOCK_BYTES, codes);
    }
    return (int64_t)(reach * (2u * codes[out->taken % BLOCK_BYTES] + 1) >> 8) - (int64_t)reach;
}

/* Whether floor(z * 2^level / step) is even, with no division. z is seldom more than a period away. */
static bool is_in_even_cell(int64_t z, int64_t step, uint8_t level)
{
    for (;; level--, z *= 2) {
        while (z < 0) {
            z += 2 * step;
        }
        while (z >= 2 * step) {
            z -= 2 * step;
        }
        if (level == 0) {
            return z < step;
        }
    }
}

/* `size` is the nominal size of a projection: that of an entry of the matrix, times the norm. */
static void put_bit(bit_writer *out, int64_t projection, int64_t size)
{
    bool is_set = projection > 0;
    if (out->folds != 0 && out->taken % 4 != 0 && size != 0) {
        is_set = is_in_even_cell(projection, 2 * size, out->level);
        out->level = out->level + 1 == out->folds ? 0 : (uint8_t)(out->level + 1);
    }
    if (is_set) {
        out->signs[out->taken / 8] |= (uint8_t)(0x80u >> out->taken % 8);
    }
    out->taken++;
}

static onebit_status take_philox(const onebit_settings *settings, sample_array samples, bit_writer out,
                                 size_t sign_bytes, onebit_scale_24 *scale)
{
    uint8_t codes[BLOCK_BYTES];
    onebit_status status = begin(settings, out.folds, samples, out.signs, sign_bytes, scale, true);
    while (status == ONEBIT_OK && out.taken < settings->m) {
        int64_t projection = 0;
        for (uint32_t first = 0; first < settings->n; first += BLOCK_BYTES) {
            uint8_t bytes[BLOCK_BYTES];
            stream_block(settings->seed, first / BLOCK_BYTES, out.taken, 0, bytes);
            for (uint32_t j = 0; j < BLOCK_BYTES && first + j < settings->n; j++) {
                /* 127 * 2^24 is below 2^31. */
                projection += quantile(bytes[j]) * (sample_at(samples, first + j) - scale->offset);
            }
        }
        projection -= out.dither ? threshold(&out, settings->seed, PHILOX_ENTRY_SIZE, codes) : 0;
        put_bit(&out, projection, (int64_t)scale->norm * PHILOX_ENTRY_SIZE);
    }
    return status;
}

onebit_status onebit_philox(const onebit_settings *settings, const int16_t *samples,
                            uint8_t *signs, size_t sign_bytes, onebit_scale *scale)
{
    return onebit_philox_folded(settings, 0, samples, signs, sign_bytes, scale);
}

onebit_status onebit_philox_folded(const onebit_settings *settings, uint8_t folds, const int16_t *samples,
                                   uint8_t *signs, size_t sign_bytes, onebit_scale *scale)
{
    bit_writer out = {signs, 0, folds, 0, 0};
    onebit_scale_24 found;
    return narrowed(take_philox(settings, narrow(samples), out, sign_bytes, &found), &found, scale);
}

onebit_status onebit_philox_24(const onebit_settings *settings, uint8_t folds, const int32_t *samples,
                               uint8_t *signs, size_t sign_bytes, onebit_scale_24 *scale)
{
    bit_writer out = {signs, 0, folds, 0, 0};
    return take_philox(settings, wide(samples), out, sign_bytes, scale);
}

onebit_status onebit_philox_dithered(const onebit_settings *settings, uint32_t dither, const int16_t *samples,
                                     uint8_t *signs, size_t sign_bytes, onebit_scale *scale)
{
    bit_writer out = {signs, 0, 0, 0, dither};
    onebit_scale_24 found;
    return narrowed(take_philox(settings, narrow(samples), out, sign_bytes, &found), &found, scale);
}

onebit_status onebit_direct(const onebit_settings *settings, uint32_t dither, const int16_t *samples,
                            uint8_t *signs, size_t sign_bytes, onebit_scale *scale)
{
    uint8_t codes[BLOCK_BYTES];
    bit_writer out = {signs, 0, 0, 0, dither};
    onebit_scale_24 found;
    onebit_status status = settings->m == settings->n
        ? narrowed(begin(settings, 0, narrow(samples), signs, sign_bytes, &found, true), &found, scale)
        : ONEBIT_BAD_SIZE;
    while (status == ONEBIT_OK && out.taken < settings->m) {
        int64_t level = dither ? threshold(&out, settings->seed, 1, codes) : 0;
        put_bit(&out, (int32_t)samples[out.taken] - scale->offset - level, 0);
    }
    return status;
}

static void negate_at_random(uint64_t seed, uint32_t block, uint32_t tag, int64_t *values, uint32_t size)
{
    uint8_t bytes[BLOCK_BYTES];
    for (uint32_t j = 0; j < size; j++) {
        if (j % (8 * BLOCK_BYTES) == 0) {
            stream_block(seed, j / (8 * BLOCK_BYTES), block, tag, bytes);
        }
        if (bytes[j / 8 % BLOCK_BYTES] >> j % 8 & 1) {
            values[j] = -values[j];
        }
    }
}

static void walsh_hadamard(int64_t *values, uint32_t size)
{
    for (uint32_t stride = 1; stride < size; stride *= 2) {
        for (uint32_t first = 0; first < size; first += 2 * stride) {
            for (uint32_t j = first; j < first + stride; j++) {
                int64_t left = values[j], right = values[j + stride];
                values[j] = left + right;
                values[j + stride] = left - right;
            }
        }
    }
}

static onebit_status take_hadamard(const onebit_settings *settings, sample_array samples, bit_writer out,
                                   size_t sign_bytes, onebit_scale_24 *scale, int64_t *work, size_t work_length)
{
    uint8_t codes[BLOCK_BYTES];
    uint32_t size = ONEBIT_WORK_LENGTH(settings->n);
    onebit_status status = begin(settings, out.folds, samples, out.signs, sign_bytes, scale, work_length >= size);
    for (uint32_t block = 0; status == ONEBIT_OK && out.taken < settings->m; block++) {
        int64_t projection_size = (int64_t)scale->norm * size;
        for (uint32_t j = 0; j < size; j++) {
            work[j] = j < settings->n ? sample_at(samples, j) - scale->offset : 0;
        }
        for (uint32_t tag = 1; tag <= HADAMARD_ROUNDS; tag++) {
            negate_at_random(settings->seed, block, tag, work, size);
            walsh_hadamard(work, size);
        }
        for (uint32_t j = 0; j < size && out.taken < settings->m; j++) {
            int64_t level = out.dither ? threshold(&out, settings->seed, size, codes) : 0;
            put_bit(&out, work[j] - level, projection_size);
        }
    }
    return status;
}

onebit_status onebit_hadamard(const onebit_settings *settings, const int16_t *samples,
                              uint8_t *signs, size_t sign_bytes, onebit_scale *scale,
                              int64_t *work, size_t work_length)
{
    return onebit_hadamard_folded(settings, 0, samples, signs, sign_bytes, scale, work, work_length);
}

onebit_status onebit_hadamard_folded(const onebit_settings *settings, uint8_t folds, const int16_t *samples,
                                     uint8_t *signs, size_t sign_bytes, onebit_scale *scale,
                                     int64_t *work, size_t work_length)
{
    bit_writer out = {signs, 0, folds, 0, 0};
    onebit_scale_24 found;
    onebit_status status = take_hadamard(settings, narrow(samples), out, sign_bytes, &found, work, work_length);
    return narrowed(status, &found, scale);
}

onebit_status onebit_hadamard_24(const onebit_settings *settings, uint8_t folds, const int32_t *samples,
                                 uint8_t *signs, size_t sign_bytes, onebit_scale_24 *scale,
                                 int64_t *work, size_t work_length)
{
    bit_writer out = {signs, 0, folds, 0, 0};
    return take_hadamard(settings, wide(samples), out, sign_bytes, scale, work, work_length);
}

onebit_status onebit_hadamard_dithered(const onebit_settings *settings, uint32_t dither, const int16_t *samples,
                                       uint8_t *signs, size_t sign_bytes, onebit_scale *scale,
                                       int64_t *work, size_t work_length)
{
    bit_writer out = {signs, 0, 0, 0, dither};
    onebit_scale_24 found;
    onebit_status status = take_hadamard(settings, narrow(samples), out, sign_bytes, &found, work, work_length);
    return narrowed(status, &found, scale);
}

/* Adds up the sizes of the centred samples, and of their first, second and third differences. */
static void sum_differences(const onebit_settings *settings, sample_array samples, uint64_t sums[DIFFERENCES])
{
    int32_t offset = offset_of(settings, samples), last[DIFFERENCES] = {0};
    for (uint32_t j = 0; j < settings->n; j++) {
        int32_t value = sample_at(samples, j) - offset;
        for (unsigned order = 0; order < DIFFERENCES && order <= j; order++) {
            int32_t next = value - last[order];
            sums[order] += (uint32_t)(value < 0 ? -value : value);
            last[order] = value;
            value = next;
        }
    }
}

static uint8_t choose_folds(const onebit_settings *settings, sample_array samples)
{
    uint64_t sums[DIFFERENCES] = {0}, least = UINT64_MAX;
    uint32_t quarters = 0;
    if (check_frame(settings, samples) != ONEBIT_OK) {
        return 0;
    }
    sum_differences(settings, samples, sums);
    for (unsigned order = 0; order < DIFFERENCES; order++) {
        least = sums[order] < least ? sums[order] : least;
    }
    /* A fold for each bit a sample up to four, and then for every second one. */
    for (uint32_t bits = 1; bits <= 80 && bits * settings->n <= 4 * (uint64_t)settings->m;) {
        quarters++;
        bits += bits < 16 ? 1 : 2;
    }
    /* And a quarter for each factor of 5/4 by which the best prediction shrinks the samples. */
    for (least = (least + 1) << 8; (least += least >> 2) <= sums[0] << 8;) {
        quarters++;
    }
    quarters = quarters < 2 ? 0 : quarters - 2;
    return (uint8_t)(quarters / 4 < ONEBIT_MAX_FOLDS ? quarters / 4 : ONEBIT_MAX_FOLDS);
}

uint8_t onebit_choose_folds(const onebit_settings *settings, const int16_t *samples)
{
    return choose_folds(settings, narrow(samples));
}

uint8_t onebit_choose_folds_24(const onebit_settings *settings, const int32_t *samples)
{
    return choose_folds(settings, wide(samples));
}

static uint8_t *put_big_endian(uint8_t *out, uint32_t value, unsigned bytes)
{
    while (bytes-- > 0) {
        *out++ = (uint8_t)(value >> 8 * bytes);
    }
    return out;
}

static onebit_status next_packet(const onebit_frame_24 *frame, bool may_be_long, size_t *start,
                                 uint8_t *packet, size_t size, size_t *length)
{
    uint8_t *out = packet;
    uint32_t offset = (uint32_t)frame->scale.offset, norm = frame->scale.norm;
    bool is_long = (offset + 0x8000u) >> 16 != 0 || norm >> 24 != 0;
    size_t header = is_long && may_be_long ? ONEBIT_LONG_HEADER_BYTES : ONEBIT_HEADER_BYTES;
    if (*start >= frame->sign_bytes || frame->folds > ONEBIT_MAX_FOLDS) {
        return ONEBIT_BAD_SIZE;
    }
    if (size <= header) {
        return ONEBIT_SHORT_BUFFER;
    }
    if ((is_long && !may_be_long) || (offset + UINT32_C(0x800000)) >> 24 != 0 || frame->channel > 7 ||
        *start >> 8 >> 8 != 0) {
        return ONEBIT_DOES_NOT_FIT;
    }
    out = put_big_endian(out, frame->sequence, 2);
    out = put_big_endian(out, (uint32_t)*start, 2);
    out = put_big_endian(out, offset, 2);
    out = put_big_endian(out, norm, 3);
    *out++ = (uint8_t)((unsigned)frame->channel << 5 | (is_long ? LONG_HEADER_MARK : frame->folds));
    if (is_long) {
        *out++ = (uint8_t)(offset >> 16);
        *out++ = (uint8_t)(norm >> 24);
        *out++ = frame->folds;
    }
    for (*length = header; *length < size && *start < frame->sign_bytes; ++*length) {
        *out++ = frame->signs[(*start)++];
    }
    return ONEBIT_OK;
}

onebit_status onebit_next_packet(const onebit_frame *frame, size_t *start,
                                 uint8_t *packet, size_t size, size_t *length)
{
    onebit_frame_24 widened = {frame->signs, frame->sign_bytes, {frame->scale.offset, frame->scale.norm, 0},
                               frame->sequence, frame->channel, frame->folds};
    return next_packet(&widened, false, start, packet, size, length);
}

onebit_status onebit_next_packet_24(const onebit_frame_24 *frame, size_t *start,
                                    uint8_t *packet, size_t size, size_t *length)
{
    return next_packet(frame, true, start, packet, size, length);
}
