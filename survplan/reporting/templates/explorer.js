/* What the map shows for a failure, a fibre, a demand or a reserve, and the panel that says it in numbers. */
(() => {
  const figure = document.getElementById("explorer");
  const data = JSON.parse(document.getElementById("explorer-data").textContent);
  const { links, fibres, nodes, failures } = data;
  const demands = data.demands.map(([id, source, target, group]) => ({ id, source, target, group }));
  const chart = chartOf(figure);
  const panel = document.getElementById("panel");
  const pickers = Object.fromEntries(
    ["layer", "fibre", "failure", "demand", "reserve", "matrix"].map((kind) => [kind, document.getElementById(`pick-${kind}`)]),
  );
  const finder = document.getElementById("find");
  const shortestPaths = data.routers && shortestPathsOf(data.routers, links, nodes.length);
  const [MOST_BOWS, FEW_LINKS] = [12, 3];
  let scene;

  for (const failure of failures) {
    failure.takes = new Set(failure.links.filter((e) => links[e].ends.some((v) => failure.nodes.includes(v))));
  }

  const volume = (value) => `${amount(value)}\u00a0${data.unit}`;
  const between = (u, v) => `${nodes[u]} – ${nodes[v]}`;
  const named = (id, u, v) => (id.includes(nodes[u]) && id.includes(nodes[v]) ? id : `${id} (${between(u, v)})`);
  const nameOf = ({ id, ends }) => named(id, ...ends);
  const demandName = (k) => named(demands[k].id, demands[k].source, demands[k].target);
  const fullness = (load, e) => (load ? load / links[e].capacity : 0);
  const overloads = (load, e) => fullness(load, e) > 1 + 1e-6;
  const fullnessText = (share) => (Number.isFinite(share) ? percent(Number(share.toFixed(9))) : "no capacity");

  /** Where the second stage did not finish, the capacity may carry more than the stored routes. */
  const carried = (share) => `${data.unfinished && share < 1 ? "at least " : ""}${percent(share)}`;
  const loss = (value) => `${data.unfinished && value > 0 ? "at most " : ""}${volume(value)}`;

  function fill(kind, first, options) {
    pickers[kind].replaceChildren(new Option(first, ""));
    for (const [text, id] of options) pickers[kind].append(new Option(text, id));
    pickers[kind].parentElement.hidden = !options.length;
  }

  function load(index) {
    const given = data.scenes[index];
    const works = shortestPaths ? [] : demands.map(() => []);
    const moves = given.moves.map(([demand, amount, answers, replaces, detours]) => ({
      demand, amount, answers,
      replaces: given.paths[replaces],
      detours: detours.map(([path, reserve]) => ({ path: given.paths[path], reserve })),
    }));
    for (const [k, amount, path, freed] of given.works) works[k].push({ amount, path: given.paths[path], freed });
    const states = given.states.map((state) => ({ ...state, shares: new Map(state.shares) }));
    scene = { ...given, works, moves, states };

    fill("failure", "None (worst first)", scene.order.map((f) => {
      const { hit, lost } = states[f];
      return [`${opening(failures[f].name)}: ${lost ? `loses ${loss(lost)}` : `hits ${volume(hit)}`}`, failures[f].id];
    }));
    const byName = [...demands.entries()].sort(([, a], [, b]) => a.id.localeCompare(b.id, "en", { numeric: true }));
    fill("demand", "All", byName.map(([k, { id }]) => [`${demandName(k)}: ${volume(scene.volumes[k])}`, id]));
    fill("reserve", "None", scene.reserves.map(({ id, kind }) => [`${id} (${kind})`, id]));
  }

  /** Where routers follow metrics, a demand's routes are found when they are first shown. */
  const worksOf = (k) => (scene.works[k] ??= data.routers.silent.includes(k) ? [] : shortestPaths(demands[k], scene.volumes[k]));
  const hits = (f, work) => work.path.some((e) => failures[f].links.includes(e));

  /** A demand's moves in one failure, or with none chosen, in all. Routers move all of a demand that is hit. */
  function movesOf(k, f) {
    if (!shortestPaths) return scene.moves.filter((move) => move.demand === k && (f < 0 || move.answers.includes(f)));
    const felt = (f < 0 ? [...failures.keys()] : [f]).filter((g) => worksOf(k).some((work) => hits(g, work)));
    return felt.flatMap((g) => shortestPaths(demands[k], scene.volumes[k], failures[g].links)).map(({ path, amount }) => {
      return { demand: k, amount, detours: [{ path, reserve: -1 }] };
    });
  }

  /** The km and the delay of a route. */
  function extent(path) {
    const [km, ms] = ["km", "ms"].map((measure) => amount(sum(path.map((e) => links[e][measure]))));
    return `${km}\u00a0km, ${ms}\u00a0ms`;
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
    if (shortestPaths) return "a shortest path that is left";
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

  const failureButton = (f) => pickButton("failure", failures[f].id, opening(failures[f].name));
  const demandButton = (k) => pickButton("demand", demands[k].id, demandName(k));
  const withoutRoutes = () => note("The plan has too many routes for a page. Those that are missing are in plan.json.");
  const withoutDetail = () => note("A page has no room for the loads, shares and routes in every failure. The CSV tables have the shares and routes.");

  /** The share of a demand that is carried in a failure, or undefined if the page does not have it. */
  const shareOf = (k, f) => (scene.states[f].detailed ? scene.states[f].shares.get(k) ?? scene.usual[k] : undefined);
  const shareText = (share) => (share === undefined ? "not on this page" : carried(share));

  /** Each link's load in a failure, or with none. */
  function loadsIn(f) {
    const changed = new Map(scene.states[f]?.loads);
    return scene.working.map((usual, e) => changed.get(e) ?? usual);
  }

  function drawGauges(f) {
    const known = f < 0 || scene.states[f].detailed;
    loadsIn(f).forEach((now, e) => {
      const { id, ends, capacity } = links[e];
      const told = (load) => `${amount(load)} (${fullnessText(fullness(load, e))})`;
      const when = f < 0 ? `with no failure, ${told(scene.largest[e])} at most` : "in this failure";
      const hint = `${id}: ${between(...ends)}\nCapacity ${volume(capacity)}\nLoad ${known ? told(now) : "not shown"} ${when}`;
      chart.gauge(e, known ? fullness(now, e) : 0, f < 0 ? fullness(scene.largest[e], e) : 0, hint);
    });
  }

  /** All that are overloaded, and else the first few. */
  function fullest(loads) {
    const loaded = [...loads.keys()].filter((e) => loads[e]).sort((a, b) => fullness(loads[b], b) - fullness(loads[a], a));
    const shown = loaded.filter((e, rank) => rank < FEW_LINKS || overloads(loads[e], e));
    return list("The fullest links", shown, (e) => [nameOf(links[e]), fullnessText(fullness(loads[e], e))], false);
  }

  function showFibre(c) {
    const { ends, id, km, pairs, spectrum, links: riders } = fibres[c];
    return [
      make("h4", {}, `Fibre ${id} is cut`, make("small", {}, between(...ends))),
      facts([
        ["Length", `${amount(km)}\u00a0km`],
        ["Pairs", whole(pairs)],
        spectrum && ["Spectrum in use", `${spectrum.map(amount).join(" of ")}\u00a0GHz`],
      ]),
      !riders.length && note("No link rides it."),
      list("Links that it takes down", riders, (e) => [nameOf(links[e]), volume(links[e].capacity)]),
    ];
  }

  /** What the words typed lead to. */
  function showFound(typed) {
    const found = (items, name) => matching([...items.keys()], typed, (i) => (items[i].text ??= plain(name(i))));
    const lists = [
      list("Failures", found(failures, (f) => failures[f].name), (f) => [failureButton(f), ""]),
      list("Demands", found(demands, demandName), (k) => [demandButton(k), amount(scene.volumes[k])]),
      list("Fibres", found(fibres, (c) => nameOf(fibres[c])), (c) => [pickButton("fibre", fibres[c].id, nameOf(fibres[c])), ""]),
    ];
    return [make("h4", {}, `Found for “${typed}”`), lists.flat().length ? lists : note("Nothing on this map has that name.")];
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
      note(`Choose a failure or a demand above, or click a ${pickers.layer.value ? "fibre" : "link"} to cut it.`),
      fullest(scene.working),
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
    for (const [e, load] of (shortestPaths && state.loads) || []) {
      if (load > scene.working[e]) spare.set(e, load - scene.working[e]);
    }
    const full = Math.max(0, ...spare.values(), ...reserved.values());
    const over = new Map(state.detailed ? [...loadsIn(f).entries()].filter(([e, load]) => overloads(load, e)) : []);
    chart.trace("spare", new Map([...spare].filter(([e]) => !over.has(e))), full);
    chart.trace("over", over, Math.max(0, ...over.values()));
    chart.trace("reserved", reserved, full);
    const lostBy = (k) => scene.volumes[k] * (1 - shareOf(k, f));
    const survives = ({ source, target }) => ![source, target].some((v) => failures[f].nodes.includes(v));
    const short = [...demands.keys()].filter((k) => shareOf(k, f) < 1);
    const losers = short.filter((k) => survives(demands[k])).sort((a, b) => lostBy(b) - lostBy(a));
    for (const k of losers) [demands[k].source, demands[k].target].forEach((v) => chart.mark(v, "loses"));
    for (const k of losers.slice(0, MOST_BOWS)) chart.bow(demands[k].source, demands[k].target);
    const shifts = shortestPaths
      ? demands.flatMap((demand, k) => (survives(demand) ? worksOf(k) : []).filter((work) => hits(f, work)).map((work) => [[k], work.amount]))
      : moves.map((move) => [[move.demand], move.amount]);
    const moved = [...flowsOf(shifts)].sort((a, b) => b[1] - a[1]);
    const exempt = new Set([...scene.exempt, ...(state.exempt ?? [])]);
    return [
      make("h4", {}, `${opening(failures[f].name)} fails`),
      facts([
        ["Traffic hit", volume(state.hit)],
        ["Lost", loss(state.lost)],
        ["Carried", carried(1 - state.lost / (scene.total - (state.gone ?? 0) || 1))],
        state.gone && ["The failed site's own", volume(state.gone)],
      ]),
      state.gone && note("No plan can save a failed site's own traffic, so the other figures leave it out."),
      !state.losers && note("No demand loses anything."),
      state.losers > short.length && note(`Demands that lose: ${whole(state.losers)}, of which this page has ${whole(short.length)}.`),
      losers.length > MOST_BOWS && note(`The map joins the ends of the ${MOST_BOWS} demands that lose most.`),
      state.detailed && fullest(loadsIn(f)),
      list("Demands that lose", losers, (k) => [
        demandButton(k),
        `−${amount(lostBy(k))}`,
        `Keeps ${carried(shareOf(k, f))}${exempt.has(k) ? "; exempt from the targets here" : ""}`,
      ]),
      list(shortestPaths ? "Demands that are hit" : "Demands that move", moved, ([k, flow]) => [demandButton(k), amount(flow)]),
      state.detailed ? !state.drawn && withoutRoutes() : withoutDetail(),
    ];
  }

  function showDemand(k, f) {
    const { source, target, group } = demands[k];
    const [works, size] = [worksOf(k), scene.volumes[k]];
    const share = (g) => shareOf(k, g);
    const moves = movesOf(k, f);
    const stays = (work) => f < 0 || !(work.freed || hits(f, work) || (shortestPaths && moves.length));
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
        `${extent(work.path)}${f >= 0 && hits(f, work) ? ". Broken" : ""}`,
      ]),
      shortestPaths && works.length > 0 && sum(works.map((work) => work.amount)) < size * (1 - 1e-9) && note("It has further paths of the same length by metric."),
      f >= 0 && list("Where it moves", moves, (move) => [
        move.detours.map(({ path }) => along(k, path, move.replaces)).join("; "),
        amount(move.amount),
        `${extent([...(move.replaces ? keptPart(move) : []), ...move.detours.flatMap(({ path }) => path)])}. ${opening(kindOf(move))}`,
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

  function tell(parts) {
    panel.replaceChildren(make("div", {}, parts));
    panel.scrollTop = 0;
    const gist = [...panel.querySelectorAll("h4, dt, dd")].map((element) => element.textContent);
    document.getElementById("said").textContent = gist.join(". ");
  }

  function show() {
    const position = (kind, items) => items.findIndex(({ id }) => id === pickers[kind].value);
    const [f, k, r] = [position("failure", failures), position("demand", demands), position("reserve", scene.reserves)];
    const c = position("fibre", fibres);
    chart.clear(r >= 0 || k >= 0 ? "routes" : f >= 0 || c >= 0 ? "failure" : "whole", pickers.layer.value || "links");
    drawGauges(f);
    if (r >= 0) tell(showReserve(r));
    else if (k >= 0) tell(showDemand(k, f));
    else if (c >= 0) tell([showFibre(c), f >= 0 ? [make("h5", {}, "The traffic"), showFailure(f).slice(1)] : note("The plan is not made for this cut.")]);
    else tell(f >= 0 ? showFailure(f) : showWhole());
    if (f >= 0 || c >= 0) chart.kill(failures[f] ?? { links: fibres[c].links, nodes: [] }, c);
    chart.finish();
  }

  const NOTHING = { failure: "", fibre: "", demand: "", reserve: "" };
  const chosen = () => Object.fromEntries(Object.entries(pickers).map(([kind, picker]) => [kind, picker.value]));

  /** What else a choice sets. A failure and a demand go together, a fibre is its cut, and a reserve is on its own. */
  function withChoice(kind, id) {
    if (kind === "fibre") return { reserve: "", fibre: id, failure: id && `fibre:${id}` };
    if (kind === "failure") return { reserve: "", failure: id, fibre: id.startsWith("fibre:") ? id.slice(6) : "" };
    if (kind === "demand") return { reserve: "", layer: "", demand: id };
    return kind === "reserve" ? { ...NOTHING, layer: "", reserve: id } : { [kind]: id };
  }

  function display(choice) {
    if (choice.matrix !== loaded) load((loaded = choice.matrix));
    for (const [kind, picker] of Object.entries(pickers)) {
      picker.value = choice[kind];
      if (picker.selectedIndex < 0) picker.value = "";
    }
    finder.value = "";
    show();
  }

  /* Each choice is a step in the browser's history. Going back to one returns the focus to what was used to leave it. */
  const leftBy = [];
  let [current, loaded, stepping] = [];

  function choose(changes, { replacing = false } = {}) {
    const [before, from] = [current, document.activeElement];
    display({ ...before.choice, ...changes });
    if (JSON.stringify(chosen()) === JSON.stringify(before.choice)) return;
    if (!replacing) leftBy[before.step] = from;
    current = { choice: chosen(), step: before.step + (replacing ? 0 : 1) };
    history[replacing ? "replaceState" : "pushState"](current, "");
  }

  addEventListener("popstate", ({ state }) => {
    if (!state) return history.replaceState(current, ""); // A jump to a section keeps the choice.
    if (state.step === current.step) return;
    const back = state.step < current.step;
    current = state;
    display(state.choice);
    (back && leftBy[state.step]?.isConnected ? leftBy[state.step] : panel).focus({ preventScroll: true });
  });

  /* Running down a list with the arrow keys is one step. */
  for (const [kind, picker] of Object.entries(pickers)) {
    let byArrow = false;
    picker.addEventListener("keydown", ({ key }) => (byArrow = key.startsWith("Arrow")));
    picker.addEventListener("change", () => {
      choose(withChoice(kind, picker.value), { replacing: byArrow && stepping === current });
      [stepping, byArrow] = [byArrow ? current : null, false];
    });
    picker.addEventListener("blur", () => (stepping = null));
  }
  finder.addEventListener("input", () => (finder.value.trim() ? tell(showFound(finder.value.trim())) : show()));
  finder.addEventListener("keydown", ({ key }) => key === "Enter" && setTimeout(() => panel.querySelector(".pick")?.focus()));
  document.getElementById("pick-nothing").addEventListener("click", () => choose(NOTHING));
  figure.addEventListener("keydown", ({ key }) => {
    if (key !== "Escape") return;
    choose(NOTHING);
    if (!figure.contains(document.activeElement)) panel.focus({ preventScroll: true });
  });
  chart.onClick((kind, position) => {
    const toggle = (picker, id) => choose(withChoice(picker, id === pickers[picker].value ? "" : id));
    if (kind === "fibres") return toggle("fibre", fibres[position].id);
    const killing = kind ? failures.filter((failure) => failure[kind].includes(position)) : [];
    const [least] = killing.sort((a, b) => a.nodes.length - b.nodes.length || a.links.length - b.links.length);
    if (least || !kind) toggle("failure", least?.id ?? "");
  });
  document.addEventListener("click", ({ target }) => {
    const button = target.closest(".pick");
    if (!button) return;
    const [{ kind, id }, afresh] = [button.dataset, !figure.contains(button)];
    choose({ ...(afresh && { ...NOTHING, matrix: "0" }), ...withChoice(kind, id) });
    if (pickers[kind].value !== id && !pickers.fibre.value) panel.firstChild.prepend(note(`The map of this page does not have ${kind} ${id}.`));
    if (afresh) figure.scrollIntoView();
    panel.focus({ preventScroll: true });
  });

  pickers.matrix.append(...data.scenes.map(({ matrix }, index) => new Option(matrix ?? "The network's own", index)));
  pickers.matrix.parentElement.hidden = data.scenes.length < 2;
  pickers.layer.parentElement.hidden = !fibres.length;
  fill("fibre", "None", fibres.map((fibre) => [nameOf(fibre), fibre.id]));
  fibres.forEach((fibre, c) => chart.nameFibre(c, `${fibre.id}: ${between(...fibre.ends)}`));
  current = history.state ?? { choice: { ...NOTHING, layer: "", matrix: "0" }, step: 0 };
  display(current.choice);
  current.choice = chosen();
  history.replaceState(current, "");
})();
