// What to draw of a frame that is complex, or has several snapshots. These lie end to end in each array.

export const isStacked = ({ complex, snapshots }) => complex || snapshots > 1;

/** The root mean square of each entry, over its parts and snapshots. */
export function magnitudes(real, imaginary, snapshots) {
  const sums = new Float64Array(real.length / snapshots);
  for (let at = 0; at < real.length; at++) sums[at % sums.length] += real[at] ** 2 + (imaginary?.[at] ?? 0) ** 2;
  return sums.map((sum) => Math.sqrt(sum / snapshots));
}

export const sizeName = ({ snapshots }) => (snapshots > 1 ? `rms over ${snapshots} snapshots` : "magnitude");

/** A table with a row for each index, and a column for each part of each snapshot. */
export function toTable(arrays, { n, snapshots }) {
  const columns = Object.entries(arrays)
    .filter(([, values]) => values)
    .flatMap(([name, values]) =>
      Array.from({ length: snapshots }, (_, at) => [snapshots > 1 ? `${name}_${at + 1}` : name, values.slice(at * n, (at + 1) * n)]),
    );
  const rows = Array.from({ length: n }, (_, index) => [index, ...columns.map(([, values]) => values[index])]);
  return [["index", ...columns.map(([name]) => name)], ...rows].map((row) => `${row.join(",")}\n`).join("");
}
