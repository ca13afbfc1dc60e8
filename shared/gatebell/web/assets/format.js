// Numbers, written as the terminal and the manual write them, whatever the browser's language.

const formats = new Map();

export function fixed(value, decimals = 2, least = decimals) {
  if (value == null || !Number.isFinite(value)) return "–";
  const key = `${least} ${decimals}`;
  if (!formats.has(key)) {
    const digits = { minimumFractionDigits: least, maximumFractionDigits: decimals };
    formats.set(key, new Intl.NumberFormat("en-GB", digits));
  }
  const written = formats.get(key).format(Math.abs(value));
  return value < 0 && /[1-9]/.test(written) ? `−${written}` : written;
}

// With only the decimals that it needs.
export function brief(value) {
  return fixed(value, Math.abs(value) >= 1000 ? 0 : Math.abs(value) >= 1 ? 2 : 4, 0);
}

export function count(number, noun) {
  return `${fixed(number, 0)} ${noun}${number === 1 ? "" : "s"}`;
}

export function span(low, high) {
  return fixed(low) === fixed(high) ? fixed(low) : `${fixed(low)} to ${fixed(high)}`;
}

// The least, mean and greatest of the values that are known, or null if none is.
export function spread(values) {
  let [low, high, sum, known] = [Infinity, -Infinity, 0, 0];
  for (const value of values) {
    if (value == null) continue;
    [low, high, sum, known] = [Math.min(low, value), Math.max(high, value), sum + value, known + 1];
  }
  return known ? { low, mean: sum / known, high } : null;
}
