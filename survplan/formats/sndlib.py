"""What SNDlib's native and XML networks share: their units, and the model laid over them."""

from survplan.formats.arcs import group_opposites, opposites
from survplan.formats.draft import Draft
from survplan.formats.options import ReadOptions
from survplan.formats.sndlib_model import DEFAULT_MODEL, sndlib_model

UNITS = {"BITSPERSEC": "b/s", "KBITPERSEC": "kb/s", "MBITPERSEC": "Mb/s", "GBITPERSEC": "Gb/s", "TBITPERSEC": "Tb/s"}


def apply_model(draft: Draft, options: ReadOptions, unit: str | None) -> Draft:
    """Keep what the model counts, and say what it leaves out."""
    model = sndlib_model(DEFAULT_MODEL if options.sndlib_model is None else options.sndlib_model)
    name = f"SNDlib model {model}" + (", the default," if options.sndlib_model is None else "")
    draft.header["link_model"] = model.choice("LINK_MODEL").lower()
    if unit:
        draft.header["unit"] = UNITS.get(unit.upper(), unit)
    if model.choice("FIXED_CHARGE_MODEL") == "NO" and (count := sum(bool(e.setup_cost) for e in draft.links)):
        draft.change("links", setup_cost=0.0)
        draft.assume(f"{name} ignores the setup costs of {count} links; --sndlib-model U-U-M-Y-C-A-N counts them.")
    limited = sum(demand.max_hops is not None for demand in draft.demands)
    if model.choice("HOP_LIMIT_MODEL") == "IGNORE_HOP_LIMITS" and limited:
        draft.change("demands", max_hops=None)
        draft.assume(f"{name} ignores the hop limits of {limited} demands; --sndlib-model U-U-M-N-C-A-Y keeps them.")
    pairs = opposites(draft.links)
    if pairs and 2 * len(pairs) == len(draft.links):
        group_opposites(draft, pairs)
    return draft
