/* A device that runs on Linux. It reads 16-bit samples from standard input, and posts each frame's signs.
 *
 *     cc -I../../src device.c ../../src/onebit.c -o device
 *     ONEBIT_TOKEN=obd_... ./device HOST PORT DEVICE_ID < samples.raw
 *
 * Register it with {"n": 1024, "m": 2048, "seed": 42, "generator": "hadamard"}, and any basis. */

#define _POSIX_C_SOURCE 200809L

#include <inttypes.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>

#include "onebit.h"

enum { N = 1024, M = 2048, SEED = 42, TIMEOUT_SECONDS = 10, LONGEST_PAUSE_SECONDS = 30 };

typedef struct {
    const char *host, *port, *device_id, *token;
} service;

static int connect_to(const service *to)
{
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM}, *found;
    struct timeval timeout = {.tv_sec = TIMEOUT_SECONDS};
    int link = -1;
    if (getaddrinfo(to->host, to->port, &hints, &found) != 0) {
        return -1;
    }
    for (struct addrinfo *address = found; address && link < 0; address = address->ai_next) {
        link = socket(address->ai_family, address->ai_socktype, address->ai_protocol);
        setsockopt(link, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
        setsockopt(link, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
        if (link >= 0 && connect(link, address->ai_addr, address->ai_addrlen) != 0) {
            close(link);
            link = -1;
        }
    }
    freeaddrinfo(found);
    return link;
}

/* Returns the HTTP status, or 0 if no answer came. */
static int exchange(const service *to, const char *request, size_t length, char *answer, size_t capacity)
{
    int link = connect_to(to), status = 0;
    size_t filled = 0;
    ssize_t count;
    if (link < 0) {
        return 0;
    }
    if (send(link, request, length, MSG_NOSIGNAL) == (ssize_t)length) {
        while (filled + 1 < capacity && (count = recv(link, answer + filled, capacity - 1 - filled, 0)) > 0) {
            filled += (size_t)count;
        }
    }
    close(link);
    answer[filled] = '\0';
    return sscanf(answer, "HTTP/1.%*c %3d", &status) == 1 ? status : 0;
}

static const char *header(const char *answer, const char *name)
{
    for (const char *line = answer; (line = strchr(line, '\n')) != NULL;) {
        if (strncasecmp(++line, name, strlen(name)) == 0) {
            return line + strlen(name);
        }
    }
    return "";
}

/* Repeats the request until the service has the frame. The key in it makes a repeat harmless. */
static bool deliver(const service *to, const char *request, size_t length)
{
    for (unsigned pause = 1;; pause = 2 * pause < LONGEST_PAUSE_SECONDS ? 2 * pause : LONGEST_PAUSE_SECONDS) {
        char answer[2048] = "";
        int status = exchange(to, request, length, answer, sizeof answer);
        if (status == 200 || status == 202) {
            const char *location = header(answer, "Location: ");
            printf("%.*s\n", (int)strcspn(location, "\r"), location);
            fflush(stdout);
            return true;
        }
        if (status != 0 && status != 429 && status < 500) {
            fprintf(stderr, "The service refused the frame:\n%s\n", answer);
            return false;
        }
        unsigned asked = (unsigned)strtoul(header(answer, "Retry-After: "), NULL, 10);
        unsigned seconds = asked > pause ? asked : pause;
        fprintf(stderr, "%s; trying again in %u s\n", status ? "The service is busy" : "No answer", seconds);
        sleep(seconds);
    }
}

static bool post_frame(const service *to, const int16_t *samples, uint64_t boot_id, uint32_t counter)
{
    static const onebit_settings settings = {.seed = SEED, .n = N, .m = M};
    static int64_t work[ONEBIT_WORK_LENGTH(N)];
    uint8_t signs[ONEBIT_SIGN_BYTES(M)], folds = onebit_choose_folds(&settings, samples);
    onebit_scale scale;
    char request[1024 + sizeof signs];
    if (onebit_hadamard_folded(&settings, folds, samples, signs, sizeof signs, &scale, work,
                               ONEBIT_WORK_LENGTH(N)) != ONEBIT_OK) {
        return false;
    }
    int head = snprintf(request, sizeof request,
                        "POST /v1/devices/%s/frames?offset=%d&norm=%" PRIu32 "&folds=%d&view=summary HTTP/1.1\r\n"
                        "Host: %s:%s\r\nAuthorization: Bearer %s\r\n"
                        "Idempotency-Key: %016" PRIx64 "-%" PRIu32 "\r\n"
                        "Content-Type: application/octet-stream\r\nContent-Length: %zu\r\n"
                        "Connection: close\r\n\r\n",
                        to->device_id, scale.offset, scale.norm, folds, to->host, to->port, to->token,
                        boot_id, counter, sizeof signs);
    if (head < 0 || (size_t)head + sizeof signs > sizeof request) {
        fputs("The host, device id or token is too long.\n", stderr);
        return false;
    }
    memcpy(request + head, signs, sizeof signs);
    return deliver(to, request, (size_t)head + sizeof signs);
}

int main(int argc, char **argv)
{
    int16_t samples[N];
    size_t count;
    uint64_t boot_id; /* the counter restarts with the device, so it is no key by itself */
    if (argc != 4 || !getenv("ONEBIT_TOKEN")) {
        fputs("usage: ONEBIT_TOKEN=obd_... device HOST PORT DEVICE_ID < samples.raw\n", stderr);
        return 2;
    }
    if (getrandom(&boot_id, sizeof boot_id, 0) != sizeof boot_id) {
        perror("getrandom");
        return 1;
    }
    const service to = {argv[1], argv[2], argv[3], getenv("ONEBIT_TOKEN")};
    for (uint32_t counter = 0; (count = fread(samples, sizeof *samples, N, stdin)) == N; counter++) {
        if (!post_frame(&to, samples, boot_id, counter)) {
            return 1;
        }
    }
    if (count > 0) {
        fprintf(stderr, "The last %zu samples do not fill a frame, and were not sent.\n", count);
    }
    return 0;
}
