// Numbers as text, and elements. Strings only ever become text nodes, so none is read as markup.

export function element(tag, attributes, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children.flat().filter((child) => child != null && child !== false));
  return made;
}

/** Null is the service's word for a time that never comes. */
export function number(value, digits = 4) {
  if (value === null) return "∞";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  if (size && (size < 1e-4 || size >= 1e7)) return rounded.toExponential().replace("+", "");
  return rounded.toLocaleString("en", { maximumSignificantDigits: digits });
}

export const exactly = (value) => number(value, 10);

/** Rounding never turns a small risk into none, or a large one into certainty. */
export function percent(share) {
  if (share > 0 && share < 0.001) return "< 0.1%";
  if (share > 0.999 && share < 1) return "> 99.9%";
  return `${Number((100 * share).toFixed(1))}%`;
}

export function range({ lower, upper }, write = number) {
  return write(lower) === write(upper) ? "–" : `${write(lower)} to ${write(upper)}`;
}

/** What follows a figure. A measure such as "1000 h" must not run into it. */
export function suffix(value, measure) {
  return value === null || !measure ? "" : ` ${/^\d/.test(measure) ? "× " : ""}${measure}`;
}

export const amount = (value, measure, digits) => number(value, digits) + suffix(value, measure);

export const titled = (name, measure) => (measure ? `${name} (${measure})` : name);

export const day = (date) => date.replace("T", " ").slice(0, 16) + " UTC";
