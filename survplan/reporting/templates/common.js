"use strict";

/** An element with children. Strings become text, never markup. */
function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

/** A button that the map answers. */
function pickButton(kind, id, text = id) {
  const button = make("button", { type: "button", className: "pick", title: "Show on the map" }, text);
  Object.assign(button.dataset, { kind, id });
  return button;
}

/** Letters that Unicode does not take apart into a plain one and an accent. */
const LETTERS = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ð: "d", þ: "th", ı: "i", ħ: "h" };

/** In lower case, and with no accents. */
function plain(text) {
  return text.normalize("NFKD").toLowerCase().replace(/[^\0-~]/gu, (c) => (/\p{M}/u.test(c) ? "" : LETTERS[c] ?? c));
}

/** The items whose `plain` text has every word typed. Whatever joins two ends also parts words, so either order does. */
function matching(items, typed, textOf) {
  const words = plain(typed).split(/[\s\-–—_/<>→↔›:]+/).filter(Boolean);
  return items.filter((item) => words.every((word) => textOf(item).includes(word)));
}

const whole = (count) => count.toLocaleString("en");

document.documentElement.classList.add("live");

/** Once page one is painted, lay out the rest, which a screenshot or a copy of the whole page needs. */
requestAnimationFrame(() => {
  for (const section of document.querySelectorAll("section")) setTimeout(() => section.classList.add("laid-out"), 20);
});
