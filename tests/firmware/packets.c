/* Prints a frame's packets, or the status that stops them.
 * Arguments: size sequence offset norm channel folds sign_bytes. Byte i of the signs is 7i + 1. */
#include <stdio.h>
#include <stdlib.h>

#include "onebit.h"

int main(int count, char **given)
{
    if (count != 8) {
        return 1;
    }
    size_t size = (size_t)atol(given[1]), bytes = (size_t)atol(given[7]), length;
    uint8_t *signs = malloc(bytes), *packet = malloc(size);
    onebit_frame frame = {signs, bytes, {(int16_t)atol(given[3]), (uint32_t)atol(given[4]), 0},
                          (uint16_t)atol(given[2]), (uint8_t)atol(given[5]), (uint8_t)atol(given[6])};
    onebit_status status = ONEBIT_OK;
    for (size_t i = 0; i < bytes; i++) {
        signs[i] = (uint8_t)(7 * i + 1);
    }
    for (size_t start = 0; start < bytes && status == ONEBIT_OK; puts("")) {
        if ((status = onebit_next_packet(&frame, &start, packet, size, &length)) != ONEBIT_OK) {
            printf("status%d", (int)status);
        }
        for (size_t i = 0; status == ONEBIT_OK && i < length; i++) {
            printf("%02x", packet[i]);
        }
    }
    free(signs);
    free(packet);
    return 0;
}
