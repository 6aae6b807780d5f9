// The C that a device runs: the best encoder for its settings, and the way that its frames travel.

function measuring({ generator, seed, n, m, folds, dither, algorithm }, suffix) {
  const isFolded = !dither && generator !== "direct";
  const chosen = folds || (algorithm === "bayes" ? `onebit_choose_folds${suffix}(&settings, samples)` : 0);
  const name = generator === "direct" ? "direct" : `${generator}${dither ? "_dithered" : suffix || "_folded"}`;
  const needsWork = generator === "hadamard";
  const lines = [
    `static const onebit_settings settings = {.seed = ${seed ?? 0}ULL, .n = ${n}, .m = ${m}};`,
    needsWork && `static int64_t work[ONEBIT_WORK_LENGTH(${n})];`,
    isFolded && `folds = ${chosen};`,
    `return onebit_${name}(&settings, ${isFolded ? "folds" : Math.round(dither ?? 0)}, samples, signs, sizeof signs, &scale${needsWork ? `, work, ONEBIT_WORK_LENGTH(${n})` : ""});`,
  ];
  return `uint8_t signs[ONEBIT_SIGN_BYTES(${m})], folds;
onebit_scale${suffix} scale;

onebit_status measure(const int${suffix ? 32 : 16}_t samples[${n}])
{
    ${lines.filter(Boolean).join("\n    ")}
}`;
}

const posting = ({ id, token, channels }) => `#define TOKEN "${token}"

/* POST the bytes of signs to this path, with TOKEN as the bearer. Draw boot at random at each start. */
void write_path(char *path, size_t size, unsigned long boot, unsigned long sequence${channels.length > 1 ? ", unsigned channel" : ""})
{
    snprintf(path, size, "/v1/devices/${id}/frames"
             "?view=summary&boot=%lx&sequence=%lu&offset=%ld&norm=%lu&folds=%u${channels.length > 1 ? "&channel=%u" : ""}",
             boot, sequence, (long)scale.offset, (unsigned long)scale.norm, (unsigned)folds${channels.length > 1 ? ", channel" : ""});
}`;

const sending = (suffix) => `size_t radio_room(void); /* yours: the bytes that the next uplink may hold, at most 242 */
void radio_send(const uint8_t *payload, size_t length);

onebit_status send_frame(uint16_t sequence, uint8_t channel)
{
    onebit_frame${suffix} frame = {signs, sizeof signs, scale, sequence, channel, folds};
    uint8_t packet[242];
    for (size_t start = 0; start < sizeof signs;) {
        size_t length = 0;
        onebit_status status = onebit_next_packet${suffix}(&frame, &start, packet, radio_room(), &length);
        if (status != ONEBIT_OK && status != ONEBIT_SHORT_BUFFER) {
            return status;
        }
        radio_send(packet, length);
    }
    return ONEBIT_OK;
}`;

export function sourceFor(device, { isWide, isRadio }) {
  const { generator, dither } = device.settings;
  const suffix = isWide && !dither && generator !== "direct" ? "_24" : "";
  const includes = `${isRadio ? "" : "#include <stdio.h>\n\n"}#include "onebit.h"`;
  return [includes, measuring(device.settings, suffix), isRadio ? sending(suffix) : posting(device)].join("\n\n");
}
