/** The map's drawing: gauges, routes and marks on it, and zoom. It knows links, fibres and nodes by position only. */
function chartOf(figure) {
  const svg = figure.querySelector("svg");
  const links = [...svg.querySelectorAll(".link")];
  const fibres = [...svg.querySelectorAll(".fibre")];
  const nodes = [...svg.querySelectorAll(".node")];
  const [routes, marks] = [".routes", ".marks"].map((name) => svg.querySelector(name));
  const { width, height } = svg.viewBox.baseVal;
  const view = { x: width / 2, y: height / 2, zoom: 1 };
  const keys = new Set();
  let [traces, drag] = [[], null];

  const add = (parent, tag, attributes) => {
    const element = document.createElementNS(svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    return parent.appendChild(element);
  };
  const place = (v) => {
    const { e, f } = nodes[v].transform.baseVal[0].matrix;
    return [e, f];
  };
  const cross = (at) => {
    const spot = add(marks, "g", { transform: `translate(${at})` });
    add(spot, "circle", { class: "steady", r: 7 });
    add(spot, "path", { class: "cross steady", d: "M-3,-3L3,3M-3,3L3,-3" });
    keys.add("dead");
  };

  /** Hide each name that would cover another. Those that had a free spot on the full-size map come first. */
  const names = nodes.map((node) => node.querySelector("text"));
  const naming = [...names.keys()].sort((u, v) => names[u].classList.length - names[v].classList.length);
  let boxes;
  function thinNames() {
    const { clientWidth, clientHeight } = svg;
    if (!clientWidth) return;
    const [pixel, font] = [Math.max(width / clientWidth, height / clientHeight), svg.style.getPropertyValue("--font")];
    svg.style.setProperty("--pixel", pixel);
    boxes ??= names.map((name) => [...["x", "y"].map((side) => +name.getAttribute(side)), 0.3 * font * name.textContent.length]);
    const [size, shown] = [Math.max(1, (10.5 * pixel) / font) / view.zoom, []];
    for (const v of naming) {
      const [[x, y], [dx, dy, half]] = [place(v), boxes[v]];
      const box = [x + dx * size, y + dy * size, half * size];
      const covers = ([a, b, other]) => Math.abs(a - box[0]) < other + box[2] && Math.abs(b - box[1]) < font * size;
      if (!names[v].classList.toggle("crowded", shown.some(covers))) shown.push(box);
    }
  }
  new ResizeObserver(thinNames).observe(svg);

  function look(factor, dx = 0, dy = 0) {
    view.zoom = Math.min(16, Math.max(1, view.zoom * factor));
    const [w, h] = [width / view.zoom, height / view.zoom];
    view.x = Math.min(width - w / 2, Math.max(w / 2, view.x + dx * w));
    view.y = Math.min(height - h / 2, Math.max(h / 2, view.y + dy * h));
    svg.setAttribute("viewBox", [view.x - w / 2, view.y - h / 2, w, h].join(" "));
    svg.style.setProperty("--k", 1 / view.zoom);
    svg.classList.toggle("zoomed", view.zoom > 1.01);
    if (factor !== 1) thinNames();
  }

  for (const button of figure.querySelectorAll("[data-zoom]")) {
    button.addEventListener("click", () => look(Number(button.dataset.zoom)));
  }
  const KEYS = {
    "+": [1.6], "=": [1.6], "-": [0.625],
    ArrowLeft: [1, -0.2], ArrowRight: [1, 0.2], ArrowUp: [1, 0, -0.2], ArrowDown: [1, 0, 0.2],
  };
  svg.addEventListener("keydown", (event) => {
    if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    look(...KEYS[event.key]);
  });
  svg.addEventListener("pointerdown", ({ clientX: x, clientY: y }) => (drag = { x, y, moved: 0 }));
  svg.addEventListener("pointermove", ({ clientX: x, clientY: y, buttons }) => {
    if (!drag || !buttons) return;
    const pixels = svg.getScreenCTM().a / view.zoom;
    look(1, (drag.x - x) / pixels / width, (drag.y - y) / pixels / height);
    drag = { x, y, moved: drag.moved + Math.hypot(drag.x - x, drag.y - y) };
  });

  return {
    /** Call `answer("links", "fibres" or "nodes", position)` for a click that is no drag, or with nothing. */
    onClick(answer) {
      svg.addEventListener("click", ({ target }) => {
        if (drag?.moved > 4) return;
        const [link, fibre, node] = [".link", ".fibre", ".node"].map((kind) => target.closest(kind));
        if (link) answer("links", links.indexOf(link));
        else if (fibre) answer("fibres", fibres.indexOf(fibre));
        else if (node) answer("nodes", nodes.indexOf(node));
        else answer();
      });
    },

    clear(name, layer) {
      Object.assign(figure.dataset, { view: name, layer });
      routes.replaceChildren();
      marks.replaceChildren();
      keys.clear();
      traces = [];
      for (const element of [...links, ...fibres, ...nodes]) element.classList.remove("dead", "cut", "end", "loses");
    },

    /** Shares of the link's capacity, and what to say under the pointer. */
    gauge(e, load, largest, hint) {
      if (links[e].classList.toggle("over", Math.max(load, largest) > 1 + 1e-6)) keys.add("over");
      [load, largest] = [Math.min(1, load), Math.min(1, largest)];
      links[e].querySelector(".load").setAttribute("stroke-dasharray", `${load} 2`);
      links[e].querySelector(".largest").setAttribute("stroke-dasharray", `0 ${load} ${Math.max(0, largest - load)} 2`);
      (links[e].querySelector("title") ?? add(links[e], "title", {})).textContent = hint;
    },

    /** `flows` maps links to amounts. Unless `thin`, each is drawn as wide as its share of `full`. */
    trace(kind, flows, full, thin = false) {
      for (const [e, amount] of flows) traces.push({ kind, e, wide: thin ? 1.8 : 0.8 + 6 * Math.min(1, amount / full) });
    },

    nameFibre(c, hint) {
      add(fibres[c], "title", {}).textContent = hint;
    },

    /** The crosses go on the causes: dead nodes, a cut fibre `c`, and links that nothing else `takes` down. */
    kill(failure, c) {
      for (const e of failure.links) links[e].classList.add("dead");
      for (const v of failure.nodes) nodes[v].classList.add("dead");
      fibres[c]?.classList.add("cut");
      const causes = c >= 0 ? [fibres[c]] : failure.links.filter((e) => !failure.takes.has(e)).map((e) => links[e]);
      [...causes.map((cause) => cause.dataset.middle), ...failure.nodes.map(place)].forEach(cross);
      if (failure.links.length) keys.add("down");
    },

    mark(v, kind) {
      nodes[v].classList.add(kind);
    },

    /** A bow between the ends of a demand that loses. */
    bow(u, v) {
      const [[x1, y1], [x2, y2]] = [place(u), place(v)];
      const bend = [(x1 + x2) / 2 + (y2 - y1) / 6, (y1 + y2) / 2 - (x2 - x1) / 6];
      add(marks, "path", { class: "loss", d: `M${x1},${y1}Q${bend} ${x2},${y2}` });
      keys.add("loss");
    },

    /** Thin routes go over wide ones, and the legend lists only what is drawn. */
    finish() {
      for (const { kind, e, wide } of traces.sort((a, b) => b.wide - a.wide)) {
        const d = links[e].querySelector(".capacity").getAttribute("d");
        add(routes, "path", { class: kind, d }).style.setProperty("--w", wide);
        keys.add(kind);
      }
      const onFibres = figure.dataset.layer === "fibres";
      if (onFibres) ["over", "spare", "reserved", "work", "broken"].forEach((key) => keys.delete(key));
      if (figure.dataset.view === "routes") keys.delete("over");
      for (const { dataset, style } of figure.querySelectorAll(".legend li")) {
        style.display = keys.has(dataset.key) || dataset.in === (onFibres ? "fibres" : figure.dataset.view) ? "flex" : "none";
      }
    },
  };
}
