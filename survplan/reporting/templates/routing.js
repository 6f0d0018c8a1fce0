/** The routes of routers that follow metrics: shortest paths, split equally among the next hops at every node. */
function shortestPathsOf({ metrics, oneWay, noTransit }, links, nodeCount) {
  const MOST_PATHS = 64;
  const arriving = Array.from({ length: nodeCount }, () => []);
  metrics.forEach((both, e) => both?.slice(0, oneWay ? 1 : 2).forEach((metric, side) => {
    arriving[links[e].ends[1 - side]].push({ e, from: links[e].ends[side], metric });
  }));

  /** Per node, its next hops towards `target` as [link, node], by Dijkstra's method. */
  function nextHops(target, dead) {
    const distance = Array(nodeCount).fill(Infinity);
    const [hops, open] = [distance.map(() => []), new Set([target])];
    distance[target] = 0;
    while (open.size) {
      const v = [...open].reduce((a, b) => (distance[b] < distance[a] ? b : a));
      open.delete(v);
      for (const { e, from, metric } of v === target || !noTransit.includes(v) ? arriving[v] : []) {
        const length = distance[v] + metric;
        if (dead.includes(e) || length > distance[from]) continue;
        if (length < distance[from]) hops[from] = [];
        distance[from] = length;
        hops[from].push([e, v]);
        open.add(from);
      }
    }
    return hops;
  }

  const usual = [];

  /** The first paths of a demand, each with the amount sent on it, when the links `dead` are down. */
  return ({ source, target }, volume, dead = []) => {
    const hops = dead.length ? nextHops(target, dead) : (usual[target] ??= nextHops(target, dead));
    const found = [];
    const follow = (v, path, amount) => {
      if (v === target) found.push({ path, amount });
      for (const [e, next] of hops[v]) if (found.length < MOST_PATHS) follow(next, [...path, e], amount / hops[v].length);
    };
    if (volume > 0) follow(source, [], volume);
    return found.sort((a, b) => b.amount - a.amount);
  };
}
