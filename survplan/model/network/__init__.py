"""The planner's input: sites, links, demands and risk groups, and the rules that they keep."""

from survplan.model.network.checks import MOST_ITEMS, KnownIds, check_network, too_many
from survplan.model.network.fibre_routes import (
    in_route_order,
    links_over,
    lit_capacity,
    shortest_fibre_routes,
    with_fibre_routes,
)
from survplan.model.network.fields import RARE_SECTIONS, RULES, SECTIONS, Field, fields_of
from survplan.model.network.geography import EARTH_RADIUS_KM, fibre_lengths, great_circle_km, link_lengths, measured_km
from survplan.model.network.metrics import LARGEST_METRIC, has_metrics, igp_metrics
from survplan.model.network.network import Network
from survplan.model.network.parts import (
    Demand,
    Fallible,
    Fibre,
    FibreSection,
    Lightpath,
    Link,
    Matrix,
    Mode,
    Module,
    Node,
    Period,
    RiskGroup,
    Route,
    Standby,
)
from survplan.model.network.reliability import (
    CUT_KM_YEARS,
    MINUTES_PER_YEAR,
    MTTR_HOURS,
    SECONDS_PER_HOUR,
    SECONDS_PER_YEAR,
    Outages,
    reliability_of,
)
from survplan.model.network.room import switch_room, usable_links
from survplan.model.network.rules import LARGEST_NUMBER, LINK_MODELS, LONGEST_NAME, is_name
