// Samples pin A0, and prints a line for each frame: the query to post it with, and its bytes in hex.
// Register the device with {"n": 128, "m": 256, "seed": 42, "generator": "hadamard", "basis": "dct"}.
// A frame of 128 samples is the longest whose work buffer fits an Uno's 2 KiB of RAM.

#include <onebit.h>

const uint32_t SAMPLE_MICROSECONDS = 4000;
const onebit_settings settings = {/* seed */ 42, /* n */ 128, /* m */ 256, /* keep_mean */ false};

int16_t samples[128];
int64_t work[ONEBIT_WORK_LENGTH(128)];
uint8_t signs[ONEBIT_SIGN_BYTES(256)];

void setup() {
  Serial.begin(115200);
}

void sample() {
  uint32_t due = micros();
  for (int16_t &value : samples) {
    while (int32_t(micros() - due) < 0) {
    }
    value = analogRead(A0);
    due += SAMPLE_MICROSECONDS;
  }
}

void loop() {
  sample();
  onebit_scale scale;
  uint8_t folds = onebit_choose_folds(&settings, samples);
  onebit_hadamard_folded(&settings, folds, samples, signs, sizeof signs, &scale, work, ONEBIT_WORK_LENGTH(128));

  Serial.print(F("offset="));
  Serial.print(scale.offset);
  Serial.print(F("&norm="));
  Serial.print(scale.norm);
  Serial.print(F("&folds="));
  Serial.print(folds);
  Serial.print(' ');
  for (uint8_t byte : signs) {
    Serial.print(byte >> 4, HEX);
    Serial.print(byte & 15, HEX);
  }
  Serial.println();
}
