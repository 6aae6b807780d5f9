/* Encodes each case in the file "cases", and prints a line for it. The same program runs under QEMU.
 * A case is: generator seed_high seed_low n m keep_mean bytes_short work_short folds dither, then n samples.
 * The generator is 0 for philox, 1 for hadamard and 2 for direct.
 * With 255 for folds, the library chooses. */

#include <stdio.h>
#include <stdlib.h>

#include "onebit.h"

#ifdef __thumb__
extern void _start(void);
__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {(void (*)(void))0x20010000, _start};
#endif

static unsigned long next(FILE *cases)
{
    unsigned long value;
    if (fscanf(cases, "%lu", &value) != 1) {
        exit(0);
    }
    return value;
}

int main(void)
{
    FILE *cases = fopen("cases", "r");
    while (cases) {
        onebit_settings settings;
        onebit_scale scale;
        unsigned long generator = next(cases);
        settings.seed = (uint64_t)next(cases) << 32;
        settings.seed |= next(cases);
        settings.n = (uint32_t)next(cases);
        settings.m = (uint32_t)next(cases);
        settings.keep_mean = next(cases);
        size_t bytes = ONEBIT_SIGN_BYTES(settings.m) - next(cases);
        size_t length = (settings.n ? ONEBIT_WORK_LENGTH(settings.n) : 64) - next(cases);
        uint8_t folds = (uint8_t)next(cases);
        uint32_t dither = (uint32_t)next(cases);
        /* Buffers of exactly the stated size let the sanitizer see any overrun. */
        int16_t *samples = malloc(settings.n * sizeof *samples);
        int64_t *work = malloc(length * sizeof *work);
        uint8_t *signs = malloc(bytes);
        for (uint32_t j = 0; j < settings.n; j++) {
            samples[j] = (int16_t)((long)next(cases) - 32768);
        }
        folds = folds == 255 ? onebit_choose_folds(&settings, samples) : folds;
        onebit_status status;
        if (generator == 2) {
            status = onebit_direct(&settings, dither, samples, signs, bytes, &scale);
        } else if (dither) {
            status = generator ? onebit_hadamard_dithered(&settings, dither, samples, signs, bytes, &scale, work, length)
                               : onebit_philox_dithered(&settings, dither, samples, signs, bytes, &scale);
        } else if (generator) {
            status = folds ? onebit_hadamard_folded(&settings, folds, samples, signs, bytes, &scale, work, length)
                           : onebit_hadamard(&settings, samples, signs, bytes, &scale, work, length);
        } else {
            status = folds ? onebit_philox_folded(&settings, folds, samples, signs, bytes, &scale)
                           : onebit_philox(&settings, samples, signs, bytes, &scale);
        }
        printf("%d", (int)status);
        if (status == ONEBIT_OK) {
            printf(" %d %d %lu ", folds, scale.offset, (unsigned long)scale.norm);
            for (size_t i = 0; i < bytes; i++) {
                printf("%02x", signs[i]);
            }
        }
        puts("");
        free(samples);
        free(work);
        free(signs);
    }
    return 1;
}
