// Numbers, times and names as people read them.

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const clock = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
const calendar = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });

/** @param {number} value */
export const count = (value) => (value < 1e6 ? whole : short).format(value);

/** @param {number} value */
export const rate = (value) => (value < 100 ? `${+value.toFixed(1)}` : count(value));

/** @param {number} value */
export const decimal = (value) => `${+value.toFixed(2)}`;

/** @param {number} share From 0 to 1. */
export const percent = (share) => `${+(share * 100).toFixed(share < 0.1 ? 1 : 0)}%`;

/** @param {number | null} ms */
export function millis(ms) {
  if (ms === null) return "–";
  return ms < 1000 ? `${ms < 1 ? decimal(ms) : rate(ms)} ms` : `${decimal(ms / 1000)} s`;
}

/**
 * @param {number} amount
 * @param {string} noun
 */
export const counted = (amount, noun) => `${count(amount)} ${noun}${amount === 1 ? "" : "s"}`;

/** @param {number} at Milliseconds since the epoch. */
export const time = (at) => clock.format(at);

/**
 * The time, after its date unless that is today.
 * @param {number} at
 */
export function moment(at) {
  const day = calendar.format(at);
  return day === calendar.format() ? time(at) : `${day}, ${time(at)}`;
}

/**
 * Spells out the characters that would hide in a name, or turn the text around it.
 * @param {string} name
 */
export function visible(name) {
  return name.replace(/[\p{Cc}\p{Bidi_Control}\u200b\ufeff]/gu, (character) => {
    return `\\u{${character.codePointAt(0)?.toString(16)}}`;
  });
}
