/* Tables that sort and filter. All rows are in a table's data, with each cell's rank; the page shows the first few. */
for (const box of document.querySelectorAll(".table[data-sorts]")) {
  const source = box.querySelector("script");
  const headings = [...box.querySelectorAll("th")];
  const body = box.querySelector("tbody");
  const filter = box.querySelector("input");
  const count = box.querySelector(".count");
  const more = box.querySelector(".more");
  const step = body.rows.length;
  const canPick = Boolean(document.getElementById("explorer"));
  let rows, column, direction = 0, limit = step;

  const textOf = (content) => (Array.isArray(content) ? content[0] : content);
  const cell = (content, c) => {
    const text = textOf(content);
    const { picks } = headings[c].dataset;
    const className = headings[c].classList.contains("n") ? (text.length > 20 ? "n range" : "n") : text.length > 36 ? "long" : "";
    if (text !== content) return make("td", { className }, make("a", { href: content[1] }, text));
    return make("td", { className }, canPick && picks && text !== "–" ? pickButton(picks, text) : text);
  };

  // A cell with no value has the rank -1, and comes last either way.
  const byRank = (a, b) => {
    const [x, y] = [a.ranks[column], b.ranks[column]];
    return (x < 0) - (y < 0) || direction * (x - y);
  };

  const show = () => {
    rows ??= JSON.parse(source.textContent).map(([cells, ranks]) => ({ cells, ranks }));
    const found = matching(rows, filter?.value ?? "", (row) => (row.text ??= plain(row.cells.map(textOf).join("\t"))));
    if (direction) found.sort(byRank);
    body.replaceChildren(...found.slice(0, limit).map((row) => make("tr", {}, row.cells.map(cell))));
    headings.forEach((heading, c) => {
      if (c === column && direction) heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
      else heading.removeAttribute("aria-sort");
    });
    if (!filter) return;
    const shown = found.length > limit ? `The first ${whole(limit)} of ` : "";
    const noun = `${filter.value.trim() ? "matching " : ""}${found.length === 1 ? "row" : "rows"}`;
    count.textContent = `${shown}${whole(found.length)} ${noun}`;
    more.hidden = found.length <= limit;
  };

  headings.forEach((heading, c) => {
    const button = make("button", { type: "button", title: "Sort" }, heading.textContent);
    heading.replaceChildren(button);
    button.addEventListener("click", () => {
      direction = c !== column || !direction ? 1 : direction > 0 ? -1 : 0;
      column = c;
      show();
      box.querySelector(".scroll").scrollTop = 0;
    });
  });
  filter?.addEventListener("input", show);
  more?.addEventListener("click", () => {
    limit += 5 * step;
    show();
  });
  const fold = box.closest("details");
  if (fold) fold.addEventListener("toggle", show, { once: true });
  else show();
}
