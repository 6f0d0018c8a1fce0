/* The parts that the panel beside the map is made of. */
const MOST_LISTED = 200;
const sum = (values) => values.reduce((total, value) => total + value, 0);
const amount = (value) =>
  value.toLocaleString("en", value < 1000 ? { maximumSignificantDigits: 4 } : { maximumFractionDigits: 0 });
const opening = (text) => text[0].toUpperCase() + text.slice(1);

/** With as many decimals as it takes to tell it from 0 and from 1. */
function percent(share) {
  const distance = Math.min(Math.abs(share), Math.abs(1 - share));
  const maximumFractionDigits = distance < 1e-9 ? 1 : Math.max(1, -1 - Math.floor(Math.log10(distance)));
  return `${(100 * share).toLocaleString("en", { maximumFractionDigits })}\u00a0%`;
}

const facts = (rows) => make("dl", {}, rows.filter(Boolean).map(([name, value]) => {
  return make("div", {}, make("dt", {}, name), make("dd", {}, value));
}));
const note = (text) => make("p", { className: "note" }, text);

/** `describe` gives an item's name, its figure and a line of detail. */
function list(title, items, describe, counted = true) {
  if (!items.length) return [];
  const entries = items.slice(0, MOST_LISTED).map(describe).map(([name, figure, detail]) => {
    return make("li", {}, make("span", {}, name), make("b", {}, figure), detail && make("small", {}, detail));
  });
  const rest = items.length - entries.length;
  const heading = make("h5", {}, counted ? `${title} (${whole(items.length)})` : title);
  return [heading, make("ul", {}, entries), rest > 0 && note(`And ${whole(rest)} more.`)];
}
