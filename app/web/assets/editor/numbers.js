// Numbers as people type and paste them.

export class Unreadable extends Error {}

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

/** Takes a decimal comma, unless it could as well separate thousands. */
export function readNumber(text) {
  if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(text)) {
    throw new Unreadable(`Write ${text.replace(",", "")} or ${text.replace(",", ".")}, whichever you mean.`);
  }
  const plain = text.replace(",", ".").replace("−", "-");
  if (!NUMBER.test(plain) || !Number.isFinite(Number(plain))) throw new Unreadable(`“${text}” is not a number.`);
  return Number(plain);
}

/** One number, or a list such as a column pasted from a spreadsheet. */
export function readNumbers(text) {
  let words = text.split(/,?\s+|;/).filter(Boolean);
  if (words.length === 1 && /,.*,|\..*,/.test(text)) words = text.split(",").filter(Boolean);
  const values = words.map(readNumber);
  return values.length === 1 ? values[0] : values;
}

/** The service checks every range, but would speak of a share where the page shows a percentage. */
export function readPercent(text, { minimum, exclusiveMinimum, maximum, exclusiveMaximum }) {
  const share = Number((readNumber(text.replace(/\s*%$/, "")) / 100).toPrecision(12));
  if (share < minimum) throw new Unreadable(`It must be at least ${100 * minimum} %.`);
  if (share <= exclusiveMinimum) throw new Unreadable(`It must be above ${100 * exclusiveMinimum} %.`);
  if (share > maximum) throw new Unreadable(`It can be at most ${100 * maximum} %.`);
  if (share >= exclusiveMaximum) throw new Unreadable(`It must be below ${100 * exclusiveMaximum} %.`);
  return share;
}
