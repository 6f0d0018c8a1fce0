/* What the map shows for a failure, a demand or a reserve, and the panel that says it in numbers. */
(() => {
  const figure = document.getElementById("explorer");
  const data = JSON.parse(document.getElementById("explorer-data").textContent);
  const { links, nodes, failures } = data;
  const demands = data.demands.map(([id, source, target, group]) => ({ id, source, target, group }));
  const chart = chartOf(figure);
  const panel = document.getElementById("panel");
  const pickers = Object.fromEntries(
    ["failure", "demand", "reserve", "matrix"].map((kind) => [kind, document.getElementById(`pick-${kind}`)]),
  );
  const [MOST_LISTED, MOST_BOWS] = [200, 12];
  let scene;

  for (const failure of failures) {
    failure.takes = new Set(failure.links.filter((e) => links[e].ends.some((v) => failure.nodes.includes(v))));
  }

  const sum = (values) => values.reduce((total, value) => total + value, 0);
  const amount = (value) =>
    value.toLocaleString("en", value < 1000 ? { maximumSignificantDigits: 4 } : { maximumFractionDigits: 0 });
  const volume = (value) => `${amount(value)}\u00a0${data.unit}`;
  const opening = (text) => text[0].toUpperCase() + text.slice(1);
  const between = (u, v) => `${nodes[u]} – ${nodes[v]}`;

  /** With as many decimals as it takes to tell it from 0 and from 1. */
  function percent(share) {
    const distance = Math.min(Math.abs(share), Math.abs(1 - share));
    const maximumFractionDigits = distance < 1e-9 ? 1 : Math.max(1, -1 - Math.floor(Math.log10(distance)));
    return `${(100 * share).toLocaleString("en", { maximumFractionDigits })}\u00a0%`;
  }

  /** Where the second stage did not finish, the capacity may carry more than the stored routes. */
  const carried = (share) => `${data.unfinished && share < 1 ? "at least " : ""}${percent(share)}`;
  const loss = (value) => `${data.unfinished && value > 0 ? "at most " : ""}${volume(value)}`;

  function load(index) {
    const given = data.scenes[index];
    const works = demands.map(() => []);
    const moves = given.moves.map(([demand, amount, answers, replaces, detours]) => ({
      demand, amount, answers,
      replaces: given.paths[replaces],
      detours: detours.map(([path, reserve]) => ({ path: given.paths[path], reserve })),
    }));
    for (const [k, amount, path, freed] of given.works) works[k].push({ amount, path: given.paths[path], freed });
    const states = given.states.map((state) => ({ ...state, shares: new Map(state.shares) }));
    scene = { ...given, works, moves, states };

    const fill = (kind, first, options) => {
      const before = pickers[kind].value;
      pickers[kind].replaceChildren(new Option(first, ""));
      for (const [text, id] of options) pickers[kind].append(new Option(text, id));
      pickers[kind].value = options.some(([, id]) => id === before) ? before : "";
      pickers[kind].parentElement.hidden = !options.length;
    };
    fill("failure", "None (the list has the worst first)", scene.order.map((f) => {
      const { hit, lost } = states[f];
      return [`${opening(failures[f].name)}: ${lost ? `loses ${loss(lost)}` : `hits ${volume(hit)}`}`, failures[f].id];
    }));
    const byName = [...demands.entries()].sort(([, a], [, b]) => a.id.localeCompare(b.id, "en", { numeric: true }));
    fill("demand", "All", byName.map(([k, { id }]) => [`${demandName(k)}: ${volume(scene.volumes[k])}`, id]));
    fill("reserve", "None", scene.reserves.map(({ id, kind }) => [`${id} (${kind})`, id]));
  }

  function demandName(k) {
    const { id, source, target } = demands[k];
    return id.includes(nodes[source]) && id.includes(nodes[target]) ? id : `${id} (${between(source, target)})`;
  }

  /** The nodes along a path from `start`, or null if it does not lead on from there. */
  function walk(start, path) {
    const passed = [start];
    for (const e of path) {
      const side = links[e].ends.indexOf(passed.at(-1));
      if (side < 0) return null;
      passed.push(links[e].ends[1 - side]);
    }
    return passed;
  }

  /** The nodes of a demand's route. A detour starts where it first leaves the path that it replaces. */
  const nodesOn = (k, path, replaces = []) => walk(demands[k].source, replaces).map((v) => walk(v, path)).find(Boolean);
  const along = (...route) => nodesOn(...route).map((v) => nodes[v]).join(" › ");

  function kindOf({ demand, replaces, detours }) {
    const held = detours.filter(({ reserve }) => reserve >= 0).map(({ reserve }) => scene.reserves[reserve]);
    if (held.length) return [...new Set(held.map(({ id, kind }) => `${kind} (${id})`))].join(", ");
    if (!replaces) return "restored from end to end";
    const endToEnd = walk(demands[demand].source, detours[0].path)?.at(-1) === demands[demand].target;
    return endToEnd ? "backup in spare capacity" : "local bypass in spare capacity";
  }

  /** The amount on each link, for some [path, amount]. */
  function flowsOf(routes) {
    const flows = new Map();
    for (const [path, amount] of routes) for (const e of path) flows.set(e, (flows.get(e) ?? 0) + amount);
    return flows;
  }

  function detourFlows(moves, reserved) {
    return flowsOf(moves.flatMap((move) => {
      return move.detours.filter(({ reserve }) => (reserve >= 0) === reserved).map(({ path }) => [path, move.amount]);
    }));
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

  const failureButton = (f) => pickButton("failure", failures[f].id, opening(failures[f].name));
  const demandButton = (k) => pickButton("demand", demands[k].id, demandName(k));
  const withoutRoutes = () => note("The plan has too many routes for a page. Those that are missing are in plan.json.");
  const withoutDetail = () => note("A page has no room for the loads, shares and routes in every failure. The CSV tables have the shares and routes.");

  /** The share of a demand that is carried in a failure, or undefined if the page does not have it. */
  const shareOf = (k, f) => (scene.states[f].detailed ? scene.states[f].shares.get(k) ?? scene.usual[k] : undefined);
  const shareText = (share) => (share === undefined ? "not on this page" : carried(share));

  function drawGauges(f) {
    const changed = new Map(scene.states[f]?.loads);
    const known = f < 0 || scene.states[f].detailed;
    links.forEach(({ id, ends, capacity }, e) => {
      const now = changed.get(e) ?? scene.working[e];
      const share = (value) => (capacity ? Math.min(1, value / capacity) : 0);
      const when = f < 0 ? `with no failure, ${amount(scene.largest[e])} at most` : "in this failure";
      const hint = `${id}: ${between(...ends)}\nCapacity ${volume(capacity)}\nLoad ${known ? amount(now) : "not shown"} ${when}`;
      chart.gauge(e, known ? share(now) : 0, f < 0 ? share(scene.largest[e]) : 0, hint);
    });
  }

  function showWhole() {
    const capacity = sum(links.map((link) => link.capacity));
    const worst = scene.order.filter((f) => scene.states[f].hit > 0).slice(0, 6);
    return [
      make("h4", {}, "With no failure"),
      facts([
        ["Traffic", volume(scene.total)],
        ["Capacity", volume(capacity)],
        capacity && ["In use", percent(sum(scene.working) / capacity)],
      ]),
      note("Choose a failure or a demand above, or click a link to cut it."),
      list("The worst failures", worst, (f) => {
        const { hit, lost } = scene.states[f];
        return [failureButton(f), "", `Hits ${volume(hit)}; ${lost ? `${loss(lost)} lost` : "nothing lost"}`];
      }, false),
    ];
  }

  function showFailure(f) {
    const state = scene.states[f];
    const moves = scene.moves.filter((move) => move.answers.includes(f));
    const [spare, reserved] = [false, true].map((held) => detourFlows(moves, held));
    const full = Math.max(0, ...spare.values(), ...reserved.values());
    chart.trace("spare", spare, full);
    chart.trace("reserved", reserved, full);
    const lostBy = (k) => scene.volumes[k] * (1 - shareOf(k, f));
    const losers = [...demands.keys()].filter((k) => shareOf(k, f) < 1).sort((a, b) => lostBy(b) - lostBy(a));
    for (const k of losers) [demands[k].source, demands[k].target].forEach((v) => chart.mark(v, "loses"));
    for (const k of losers.slice(0, MOST_BOWS)) chart.bow(demands[k].source, demands[k].target);
    const moved = [...flowsOf(moves.map((move) => [[move.demand], move.amount]))].sort((a, b) => b[1] - a[1]);
    const exempt = new Set([...scene.exempt, ...(state.exempt ?? [])]);
    return [
      make("h4", {}, `${opening(failures[f].name)} fails`),
      facts([
        ["Traffic hit", volume(state.hit)],
        ["Lost", loss(state.lost)],
        ["Carried", carried(1 - state.lost / (scene.total || 1))],
      ]),
      !state.losers && note("No demand loses anything."),
      state.losers > losers.length && note(`Demands that lose: ${whole(state.losers)}, of which this page has ${whole(losers.length)}.`),
      losers.length > MOST_BOWS && note(`The map joins the ends of the ${MOST_BOWS} demands that lose most.`),
      list("Demands that lose", losers, (k) => [
        demandButton(k),
        `−${amount(lostBy(k))}`,
        `Keeps ${carried(shareOf(k, f))}${exempt.has(k) ? "; exempt from the targets here" : ""}`,
      ]),
      list("Demands that move", moved, ([k, flow]) => [demandButton(k), amount(flow)]),
      state.detailed ? !state.drawn && withoutRoutes() : withoutDetail(),
    ];
  }

  function showDemand(k, f) {
    const { source, target, group } = demands[k];
    const [works, size] = [scene.works[k], scene.volumes[k]];
    const share = (g) => shareOf(k, g);
    const hits = (g, work) => work.path.some((e) => failures[g].links.includes(e));
    const moves = scene.moves.filter((move) => move.demand === k && (f < 0 || move.answers.includes(f)));
    const stays = (work) => f < 0 || !(work.freed || hits(f, work));
    const routes = (some) => flowsOf(some.map((work) => [work.path, work.amount]));
    for (const [kind, held] of [["spare", false], ["reserved", true]]) {
      chart.trace(kind, detourFlows(moves, held), size, f < 0);
    }
    chart.trace("broken", routes(works.filter((work) => !stays(work))), size, true);
    const keptParts = moves.filter((move) => f >= 0 && move.replaces).map((move) => ({ ...move, path: keptPart(move) }));
    chart.trace("work", routes([...works.filter(stays), ...keptParts]), size);
    [source, target].forEach((v) => chart.mark(v, "end"));
    const felt = [...failures.keys()].filter((g) => share(g) < 1 || works.some((work) => hits(g, work)));
    felt.sort((a, b) => (share(a) ?? 2) - (share(b) ?? 2));
    return [
      make("h4", {}, demandName(k), f >= 0 && make("small", {}, `when ${failures[f].name} fails`)),
      facts([
        ["Volume", volume(size)],
        group && ["Class", group],
        f < 0 ? ["At worst", carried(scene.least[k])] : ["Carried", shareText(share(f))],
        f < 0 && scene.matrix === null && data.downtimes[k] && ["Minutes down a year", data.downtimes[k]],
      ]),
      !works.length && size > 0 && note("It has no route."),
      list("Working routes", works, (work) => [
        along(k, work.path),
        amount(work.amount),
        f >= 0 && hits(f, work) && "Broken",
      ]),
      f >= 0 && list("Where it moves", moves, (move) => [
        move.detours.map(({ path }) => along(k, path, move.replaces)).join("; "),
        amount(move.amount),
        opening(kindOf(move)),
      ]),
      list("Failures that it feels", felt, (g) => [failureButton(g), shareText(share(g))]),
      (f < 0 ? scene.states : [scene.states[f]]).some((state) => !state.detailed) && withoutDetail(),
      (f < 0 ? felt : [f]).some((g) => scene.states[g].detailed && !scene.states[g].drawn) && withoutRoutes(),
    ];
  }

  /** The links of the replaced path that no detour of the move bypasses. */
  function keptPart({ demand, replaces, detours }) {
    const passed = walk(demands[demand].source, replaces);
    const gaps = detours.map(({ path }) => {
      const around = nodesOn(demand, path, replaces);
      return [passed.indexOf(around[0]), passed.indexOf(around.at(-1))];
    });
    return replaces.filter((_, i) => !gaps.some(([from, to]) => from <= i && i < to));
  }

  function showReserve(r) {
    const { id, kind, amount: held, path } = scene.reserves[r];
    const moves = scene.moves.filter((move) => move.detours.some(({ reserve }) => reserve === r));
    const used = [...flowsOf(moves.map((move) => [move.answers, move.amount]))].sort((a, b) => b[1] - a[1]);
    chart.trace("reserved", flowsOf([[scene.paths[path], held]]), held || 1);
    return [
      make("h4", {}, id, make("small", {}, opening(kind))),
      facts([["Holds on each link", volume(held)]]),
      list("Links", scene.paths[path], (e) => [links[e].id, "", between(...links[e].ends)]),
      list("Failures that use it", used, ([f, flow]) => [failureButton(f), amount(flow)]),
    ];
  }

  function show() {
    const position = (kind, items) => items.findIndex(({ id }) => id === pickers[kind].value);
    const [f, k, r] = [position("failure", failures), position("demand", demands), position("reserve", scene.reserves)];
    chart.clear(r >= 0 || k >= 0 ? "routes" : f >= 0 ? "failure" : "whole");
    drawGauges(f);
    const parts = r >= 0 ? showReserve(r) : k >= 0 ? showDemand(k, f) : f >= 0 ? showFailure(f) : showWhole();
    if (f >= 0) chart.kill(failures[f]);
    chart.finish();
    panel.replaceChildren(make("div", {}, parts));
    panel.scrollTop = 0;
    const gist = [...panel.querySelectorAll("h4, dt, dd")].map((element) => element.textContent);
    document.getElementById("said").textContent = gist.join(". ");
  }

  /** A failure and a demand go together. A reserve is shown on its own. */
  function choose(kind, id) {
    pickers[kind].value = id;
    for (const other of kind === "reserve" ? ["failure", "demand"] : ["reserve"]) pickers[other].value = "";
    show();
  }

  for (const kind of ["failure", "demand", "reserve"]) {
    pickers[kind].addEventListener("change", () => choose(kind, pickers[kind].value));
  }
  pickers.matrix.append(...data.scenes.map(({ matrix }, index) => new Option(matrix ?? "The network's own", index)));
  pickers.matrix.parentElement.hidden = data.scenes.length < 2;
  pickers.matrix.addEventListener("change", () => {
    load(pickers.matrix.value);
    show();
  });
  document.getElementById("pick-nothing").addEventListener("click", () => choose("reserve", ""));
  figure.addEventListener("keydown", ({ key }) => key === "Escape" && choose("reserve", ""));
  chart.onClick((kind, position) => {
    const killing = kind ? failures.filter((failure) => failure[kind].includes(position)) : [];
    const [least] = killing.sort((a, b) => a.links.length + a.nodes.length - b.links.length - b.nodes.length);
    if (least || !kind) choose("failure", least && least.id !== pickers.failure.value ? least.id : "");
  });
  document.addEventListener("click", ({ target }) => {
    const button = target.closest(".pick");
    if (!button) return;
    if (!figure.contains(button)) {
      pickers.failure.value = pickers.demand.value = "";
      if (scene.matrix !== null) load((pickers.matrix.value = 0));
      figure.scrollIntoView();
    }
    const { kind, id } = button.dataset;
    choose(kind, id);
    if (pickers[kind].value !== id) panel.prepend(note(`The map of this page has no room for ${kind} ${id}.`));
    panel.focus({ preventScroll: true });
  });

  load(0);
  show();
})();
