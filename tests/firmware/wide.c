/* Encodes 24-bit samples from standard input, and prints the status, the folds, and each packet.
 * Arguments: hadamard (or 0 for philox) m keep_mean folds packet_size. With 255 for folds, the library chooses. */
#include <stdio.h>
#include <stdlib.h>

#include "onebit.h"

static int32_t samples[ONEBIT_MAX_N_24 + 1];
static int64_t work[2 * ONEBIT_MAX_N_24];
static uint8_t signs[512], packet[256];

int main(int count, char **given)
{
    if (count != 6) {
        return 1;
    }
    uint32_t n = (uint32_t)fread(samples, sizeof *samples, ONEBIT_MAX_N_24 + 1, stdin);
    onebit_settings settings = {7, n, (uint32_t)atol(given[2]), atoi(given[3]) != 0};
    onebit_frame_24 frame = {signs, ONEBIT_SIGN_BYTES(settings.m), {0, 0, 0}, 9, 5, (uint8_t)atoi(given[4])};
    frame.folds = frame.folds == 255 ? onebit_choose_folds_24(&settings, samples) : frame.folds;
    onebit_status status = atoi(given[1])
        ? onebit_hadamard_24(&settings, frame.folds, samples, signs, sizeof signs, &frame.scale, work, 2 * ONEBIT_MAX_N_24)
        : onebit_philox_24(&settings, frame.folds, samples, signs, sizeof signs, &frame.scale);
    for (size_t start = 0, length; status == ONEBIT_OK && start < frame.sign_bytes; puts("")) {
        status = onebit_next_packet_24(&frame, &start, packet, (size_t)atol(given[5]), &length);
        for (size_t i = 0; status == ONEBIT_OK && i < length; i++) {
            printf("%02x", packet[i]);
        }
    }
    printf("%d\n", (int)status);
    return 0;
}
