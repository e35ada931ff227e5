// Long traces, cut down to what a screen can show. A curve is {begin, step, values}, with `std` if it has a band.

// The first sample, the last, and the least and the greatest of each bin between two times.
export function thinned({ begin, step, values }, from, to, bins) {
  const first = Math.max(Math.floor((from - begin) / step), 0);
  const last = Math.min(Math.ceil((to - begin) / step), values.length - 1);
  const size = Math.max(Math.ceil((to - from) / step / bins), 1);
  const kept = first <= last ? [first] : [];
  // Bins are counted from the record's start, so that the trace keeps its shape as it is panned.
  for (let start = first - (first % size); start <= last; start += size) {
    let least = Math.max(start, first);
    let most = least;
    for (let at = least, stop = Math.min(start + size, last + 1); at < stop; at++) {
      if (values[at] < values[least]) least = at;
      if (values[at] > values[most]) most = at;
    }
    for (const at of [Math.min(least, most), Math.max(least, most)]) if (at > kept.at(-1)) kept.push(at);
  }
  if (last > kept.at(-1)) kept.push(last);
  return kept;
}
