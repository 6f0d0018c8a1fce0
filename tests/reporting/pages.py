"""What the tests of the page share: a reader of its text, and a plan whose names are all markup."""

import json
import warnings
from html.parser import HTMLParser

from survplan.api.evaluating import evaluate
from survplan.evaluation.as_built import bare_plan
from survplan.model.design import Work
from survplan.model.network import Demand, Fibre, Link, Module, Network, Node
from survplan.model.problem import Problem
from survplan.planning.finish.second_stage import second_stage
from survplan.reporting.html import report_html
from survplan.runtime.files import json_text
from tests.verifier.hand_plans import plan_of

HOSTILE = ("<b>Łódź</b>", "</script>", "$x^$", '=1+1_"&id="東京<!--')


class Page(HTMLParser):
    """A report's tags and its text, apart for figures."""

    def __init__(self, plan, result=None):
        super().__init__()
        self.tags, self.words, self.drawn = [], [], []
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            self.source = report_html(plan, result or {})
        self.feed(self.source)
        self.text = " ".join(" ".join(self.words).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if self.cdata_elem is None:
            (self.drawn if self.lasttag == "text" else self.words).append(data)

    def values(self, attribute):
        return [attributes[attribute] for _, attributes in self.tags if attribute in attributes]


def as_stored(result):
    """As read back from result.json."""
    return json.loads(json_text(result.to_dict()))


def evaluated(plan, **options):
    return as_stored(evaluate(plan, threads=1, **options))


def ecmp_over_fibres():
    """An audit. Three paths from A to D tie. AE is no shorter, and rides the fibres of AB and BE, each of 100 km."""
    metrics = {"AB": 1, "AC": 1, "BD": 2, "CD": 2, "BE": 1, "ED": 1, "AE": 9}
    site = {letter: letter for letter in "ABDE"} | {"C": "Zürich"}
    ends = {name: {"source": site[name[0]], "target": site[name[1]]} for name in metrics}
    rides = {name: (f"f{name}",) for name in metrics} | {"AE": ("fAB", "fBE")}
    network = Network(
        nodes=tuple(Node(id=name) for name in site.values()),
        fibres=tuple(Fibre(id=f"f{name}", length_km=100, **ends[name]) for name in metrics if name != "AE"),
        links=tuple(
            Link(
                id=name,
                installed=5,
                igp_metric=metric,
                fibres=rides[name],
                length_km=100 * len(rides[name]),
                **ends[name],
            )
            for name, metric in metrics.items()
        ),
        demands=(Demand(id="AD", source="A", target="D", volume=8),),
    )
    return bare_plan(Problem(network=network, scheme="igp", failures=("fibres",)))


def hostile_results():
    """A triangle with a spur, and its evaluation."""
    a, b, c, d = HOSTILE
    modules = (Module(capacity=10, cost=100),)
    ends = ((a, b), (b, c), (c, a), (a, d))
    network = Network(
        name=a + b,
        unit=c,
        currency=b,
        assumptions=(a,),
        nodes=tuple(Node(id=name) for name in HOSTILE),
        links=tuple(
            Link(id=name, source=u, target=v, modules=modules) for name, (u, v) in zip(HOSTILE, ends, strict=True)
        ),
        demands=(
            Demand(id=c, source=a, target=b, volume=10, service_class=a),
            Demand(id=b, source=a, target=d, volume=5),
        ),
    )
    works = [Work(demand=c, links=(a,), amount=10), Work(demand=b, links=(d,), amount=5)]
    plan = plan_of(network, works, counts=dict.fromkeys(HOSTILE, 1), cost=400, targets={"s_min": 1}, best_effort=True)
    plan = second_stage(plan)
    return plan, evaluated(plan)
