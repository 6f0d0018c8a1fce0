"""Further demand matrices, from anything that holds demands, matched to the network's own."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from survplan.formats import network_json
from survplan.formats.draft import Draft, UniqueIds
from survplan.formats.options import ReadOptions
from survplan.formats.registry import format_of
from survplan.formats.second_files import add_second_file
from survplan.formats.source import Source, as_path
from survplan.formats.tables.grid import CellGrid, frame_grid
from survplan.formats.tables.header import find_header, lacks_ends
from survplan.formats.tables.items import add_tables
from survplan.formats.tables.reading import grids_of
from survplan.model.errors import some_of
from survplan.model.network import Demand, Matrix, Network


def with_matrices(network: Network, options: ReadOptions) -> Network:
    """Add each of ``options.matrices``."""
    for name, given in _named(options.matrices):
        network = _with_matrix(network, name, given, options)
    return network


def _named(given: Any) -> Iterator[tuple[str | None, Any]]:
    """One matrix, a list of them, or a dict of them by name."""
    if isinstance(given, Mapping) and not _is_volumes(given):
        yield from ((str(name), one) for name, one in given.items())
    elif isinstance(given, list | tuple) and not any(map(_is_demand, given)):
        yield from ((None, one) for one in given)
    else:
        yield None, given


def _is_volumes(given: Any) -> bool:
    return isinstance(given, Mapping) and any(isinstance(value, Real) for value in given.values())


def _is_demand(given: Any) -> bool:
    return isinstance(given, Demand) or (isinstance(given, Mapping) and isinstance(given.get("source"), str))


def _with_matrix(network: Network, name: str | None, given: Any, options: ReadOptions) -> Network:
    draft, grid, content = Draft.of(network, "the matrix"), None, given
    if hasattr(given, "itertuples"):
        grid = frame_grid("the frame", given)
    elif not isinstance(given, Mapping | Matrix | list | tuple):
        source = Source(as_path(given, "a demand matrix"), options.encoding)
        draft.origin, name = str(source.path), name or source.path.stem
        kind = format_of(source, ReadOptions())
        if kind == "tables":
            grid = grids_of(source, "demands", Draft(draft.origin), options)["demands"][0]
        elif kind == "json" and isinstance(source.json, Mapping) and "demands" not in source.json:
            content = source.json
    usual = given.id if isinstance(given, Matrix) else f"matrix {len(network.matrices) + 1}"
    name = UniqueIds(matrix.id for matrix in network.matrices)(name or usual)
    if isinstance(content, Matrix):
        draft.add(replace(content, id=name))
    elif isinstance(content, Mapping) and any(isinstance(pair, tuple) for pair in content):
        return _matched(network, name, list(_rows(content)), draft, options)
    elif isinstance(content, Mapping):
        network_json.add_section(draft, "matrices", [{"id": name, "volumes": content}], lambda section, n: "")
    elif grid is not None and _has_ids_for_ends(grid):
        add_tables(draft, {"matrices": [grid]}, options, matrix_name=name)
        if len(draft.matrices) == len(network.matrices) and not draft.problems:
            draft.problem("", "there are no volumes in it.")
    else:
        return _matched(network, name, given, draft, options)
    return draft.build()


def _rows(volumes: Mapping[Any, Any]) -> Iterator[dict[str, Any]]:
    """Volumes by (source, target), as the demands of a JSON network."""
    unique = UniqueIds()
    for pair, volume in volumes.items():
        source, target = pair if isinstance(pair, tuple) and len(pair) == 2 else (pair, None)
        yield {"id": unique(source, target), "source": source, "target": target, "volume": volume}


def _has_ids_for_ends(grid: CellGrid) -> bool:
    """Whether a table has columns for a demand's id and its volume, and none for its ends."""
    return lacks_ends(grid) and not find_header("matrices", grid).missing


def _matched(network: Network, name: str, given: Any, draft: Draft, options: ReadOptions) -> Network:
    """A list leaves the demands that it does not name as they are. In a square, a blank is no traffic."""
    for section in ("demands", "matrices", "periods"):
        draft.take(section)
    add_second_file(draft, "demands", given, options, with_forecast=False)
    draft.assumptions.pop()  # "N demands come from ...": the sentence below says it better.
    if later := [period.id for period, _ in draft.take("periods")]:
        draft.problem("", f"a matrix is the traffic of one year, and this also has {some_of(later)}; keep one.")
    read = draft.build()
    matcher = _Matcher(network)
    volumes = dict.fromkeys(network.demand_index if draft.square_demands else (), 0.0)
    rows = Counter[str]()
    for row in read.demands:
        for demand, share in matcher.shares(row):
            volumes[demand] = volumes.get(demand, 0.0) + share * row.volume
            rows[demand] += 1
    remarks = {
        "are new, with no volume in the base": len(matcher.new),
        "take the sum of several rows": sum(count > 1 for count in rows.values()),
        "share a row in proportion to their own volumes": len(matcher.sharing),
        "are not in it, and keep their own volumes": len(network.demand_index.keys() - volumes.keys()),
    }
    sentence = f'Matrix "{name}" has volumes for {len(volumes)} demands'
    sentence += "".join(f"; {count} {what}" for what, count in remarks.items() if count) + "."
    return replace(
        read,
        demands=(*network.demands, *matcher.new),
        matrices=(*network.matrices, Matrix(id=name, volumes=tuple(volumes.items()))),
        periods=network.periods,
        first_period=network.first_period,
        assumptions=(*read.assumptions, sentence),
    )


class _Matcher:
    """A row is the demand with its id and ends, else those with its ends and class, else a ``new`` one."""

    def __init__(self, network: Network) -> None:
        self.new: list[Demand] = []
        self.sharing: set[str] = set()
        self._either_way = network.link_model == "undirected"
        self._unique = UniqueIds(network.demand_index)
        self._by_ends: dict[tuple[str, str], list[Demand]] = defaultdict(list)
        for demand in network.demands:
            self._by_ends[demand.source, demand.target].append(demand)

    def shares(self, row: Demand) -> list[tuple[str, float]]:
        found = self._found(row)
        if not found and row.volume > 0:
            self.new.append(replace(row, id=self._unique(row.id), volume=0.0, routes=()))
            found = self.new[-1:]
            self._by_ends[row.source, row.target] += found
        if len(found) > 1:
            self.sharing.update(demand.id for demand in found)
        total = sum(demand.volume for demand in found)
        return [(demand.id, demand.volume / total if total else 1 / len(found)) for demand in found]

    def _found(self, row: Demand) -> Sequence[Demand]:
        ways = [self._by_ends[row.source, row.target], self._by_ends[row.target, row.source] * self._either_way]
        named = [demand for way in ways for demand in way if demand.id == row.id]
        alike = ([d for d in way if row.service_class in (None, d.service_class)] for way in ways)
        return named or next(filter(None, alike), [])
