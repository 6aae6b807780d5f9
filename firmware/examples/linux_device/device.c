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
#include <time.h>
#include <unistd.h>

#include "onebit.h"

enum { N = 1024, M = 2048, SEED = 42, QUEUE_LENGTH = 32, TIMEOUT_SECONDS = 10, LONGEST_PAUSE_SECONDS = 30 };

typedef struct {
    const char *host, *port, *device_id, *token;
} service;

typedef struct {
    uint32_t sequence;
    uint8_t folds, signs[ONEBIT_SIGN_BYTES(M)];
    onebit_scale scale;
} frame;

/* The frames from `delivered` up to `measured` wait here through an outage. */
typedef struct {
    frame frames[QUEUE_LENGTH];
    uint32_t delivered, measured;
    uint64_t boot; /* drawn at each start, since the sequence starts again */
    unsigned pause;
    time_t next_try;
} outbox;

typedef enum { DELIVERED, TRY_AGAIN, REFUSED } delivery;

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

static delivery post_frame(const service *to, uint64_t boot, const frame *sent, unsigned *asked_seconds)
{
    char request[1024 + sizeof sent->signs], answer[2048] = "";
    int head = snprintf(request, sizeof request,
                        "POST /v1/devices/%s/frames?boot=%016" PRIx64 "&sequence=%" PRIu32
                        "&offset=%d&norm=%" PRIu32 "&folds=%d&view=summary HTTP/1.1\r\n"
                        "Host: %s:%s\r\nAuthorization: Bearer %s\r\n"
                        "Content-Type: application/octet-stream\r\nContent-Length: %zu\r\n"
                        "Connection: close\r\n\r\n",
                        to->device_id, boot, sent->sequence, sent->scale.offset, sent->scale.norm, sent->folds,
                        to->host, to->port, to->token, sizeof sent->signs);
    if (head < 0 || (size_t)head + sizeof sent->signs > sizeof request) {
        fputs("The host, device id or token is too long.\n", stderr);
        return REFUSED;
    }
    memcpy(request + head, sent->signs, sizeof sent->signs);
    int status = exchange(to, request, (size_t)head + sizeof sent->signs, answer, sizeof answer);
    if (status == 200 || status == 202) {
        const char *location = header(answer, "Location: ");
        printf("%.*s\n", (int)strcspn(location, "\r"), location);
        fflush(stdout);
        return DELIVERED;
    }
    if (status != 0 && status != 429 && status < 500) {
        fprintf(stderr, "The service refused the frame:\n%s\n", answer);
        return REFUSED;
    }
    *asked_seconds = (unsigned)strtoul(header(answer, "Retry-After: "), NULL, 10);
    fputs(status ? "The service is busy" : "No answer", stderr);
    return TRY_AGAIN;
}

/* Sends the oldest frames first, until none is left or one fails. Boot and sequence make a repeat harmless. */
static bool flush(const service *to, outbox *box)
{
    unsigned asked = 0;
    while (box->delivered != box->measured && time(NULL) >= box->next_try) {
        delivery outcome = post_frame(to, box->boot, &box->frames[box->delivered % QUEUE_LENGTH], &asked);
        if (outcome == REFUSED) {
            return false;
        }
        if (outcome == DELIVERED) {
            box->delivered++;
            box->pause = 0;
            continue;
        }
        box->pause = 2 * box->pause + 1 < LONGEST_PAUSE_SECONDS ? 2 * box->pause + 1 : LONGEST_PAUSE_SECONDS;
        unsigned seconds = asked > box->pause ? asked : box->pause;
        fprintf(stderr, "; trying again in %u s\n", seconds);
        box->next_try = time(NULL) + seconds;
    }
    return true;
}

static bool measure_next(outbox *box)
{
    static const onebit_settings settings = {.seed = SEED, .n = N, .m = M};
    static int64_t work[ONEBIT_WORK_LENGTH(N)];
    int16_t samples[N];
    size_t count = fread(samples, sizeof *samples, N, stdin);
    if (count < N) {
        if (count > 0) {
            fprintf(stderr, "The last %zu samples do not fill a frame, and were not sent.\n", count);
        }
        return false;
    }
    frame *next = &box->frames[box->measured % QUEUE_LENGTH];
    next->sequence = box->measured++;
    next->folds = onebit_choose_folds(&settings, samples);
    return onebit_hadamard_folded(&settings, next->folds, samples, next->signs, sizeof next->signs, &next->scale,
                                  work, ONEBIT_WORK_LENGTH(N)) == ONEBIT_OK;
}

int main(int argc, char **argv)
{
    static outbox box;
    if (argc != 4 || !getenv("ONEBIT_TOKEN")) {
        fputs("usage: ONEBIT_TOKEN=obd_... device HOST PORT DEVICE_ID < samples.raw\n", stderr);
        return 2;
    }
    if (getrandom(&box.boot, sizeof box.boot, 0) != sizeof box.boot) {
        perror("getrandom");
        return 1;
    }
    const service to = {argv[1], argv[2], argv[3], getenv("ONEBIT_TOKEN")};
    for (bool has_input = true; has_input || box.delivered != box.measured;) {
        /* Standard input can wait for room. An ADC cannot: there, drop the oldest with box.delivered++. */
        if (has_input && box.measured - box.delivered < QUEUE_LENGTH) {
            has_input = measure_next(&box);
        } else {
            sleep(1);
        }
        if (!flush(&to, &box)) {
            return 1;
        }
    }
    return 0;
}
