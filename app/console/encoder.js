// The wire format's `philox` generator, so that the browser can act as a sensor.

const BLOCK_BYTES = 16;
const ENTRY_SIZE = 44;

// round(44 · ndtri((b + 0.5) / 256)), found by integrating the normal density outwards from zero.
const QUANTILES = new Int8Array(256);
for (let b = 128, x = 0, mass = 0.5, step = 1e-5; b < 256; b++) {
  for (; mass < (b + 0.5) / 256; x += step) {
    mass += (step * Math.exp(-((x + step / 2) ** 2) / 2)) / Math.sqrt(2 * Math.PI);
  }
  QUANTILES[b] = Math.round(44 * x);
  QUANTILES[255 - b] = -QUANTILES[b];
}

/** The top 32 bits of a product, in two parts that each fit a double exactly. */
const highWord = (a, b) => Math.floor(((a >>> 16) * b + Math.floor(((a & 0xffff) * b) / 0x10000)) / 0x10000);

function streamBlock(seed, block, row) {
  let [c0, c1, c2, c3, k0, k1] = [block, row, 0, 0, seed, 0];
  for (let round = 0; round < 10; round++) {
    const next0 = highWord(c2, 0xcd9e8d57) ^ c1 ^ k0;
    const next2 = highWord(c0, 0xd2511f53) ^ c3 ^ k1;
    c1 = Math.imul(c2, 0xcd9e8d57);
    c3 = Math.imul(c0, 0xd2511f53);
    c0 = next0;
    c2 = next2;
    k0 = (k0 + 0x9e3779b9) | 0;
    k1 = (k1 + 0xbb67ae85) | 0;
  }
  return [c0, c1, c2, c3];
}

/** The first m entries of Φx, for a seed below 2^32. */
export function project(x, m, seed) {
  return Array.from({ length: m }, (_, row) => {
    let sum = 0;
    for (let first = 0; first < x.length; first += BLOCK_BYTES) {
      const words = streamBlock(seed, first / BLOCK_BYTES, row);
      for (let j = 0; j < BLOCK_BYTES && first + j < x.length; j++) {
        sum += QUANTILES[(words[j >> 2] >>> (8 * (j & 3))) & 0xff] * x[first + j];
      }
    }
    return sum;
  });
}

/** The bit of each projection: its sign, or with folds, whether it lies in an even cell of its row's step. */
export function takeBits(projections, folds, norm) {
  return projections.map((z, row) => {
    if (folds === 0 || row % 4 === 0 || norm === 0) return z > 0;
    const level = (row - Math.floor(row / 4) - 1) % folds;
    return Math.floor(z / (ENTRY_SIZE * norm * 2 ** (1 - level))) % 2 === 0;
  });
}

export const measure = (x, m, seed, folds = 0, norm = 0) => takeBits(project(x, m, seed), folds, norm);

export function toBase64(signs) {
  const packed = new Uint8Array(Math.ceil(signs.length / 8));
  signs.forEach((positive, index) => (packed[index >> 3] |= positive << (7 - (index & 7))));
  return btoa(String.fromCharCode(...packed));
}
