"""The ENVELOPE family: the hulls of curves, of several curves together, of common surfaces, and of cones."""

from cutserver.context.call import Call, Separate
from cutserver.context.structure import Structure
from cutserver.expressions.curves.chains import LARGEST_BUNDLE
from cutserver.expressions.curves.lowest import new_scratch
from cutserver.expressions.curves.pairs import find_surfaces
from cutserver.families.envelope.bundles import cut_bundles
from cutserver.families.envelope.cone_finding import find_cones
from cutserver.families.envelope.cones import cut_cones
from cutserver.families.envelope.lines import cut_curves
from cutserver.families.envelope.surfaces import cut_surfaces
from cutserver.geometry.samples import new_cloud


def prepare(structure: Structure) -> Separate | None:
    if not structure.definitions:
        return None
    (curves, bundles), surfaces, cones = structure.chains, find_surfaces(structure.definitions), find_cones(structure)
    scratch, cloud = new_scratch(), new_cloud(LARGEST_BUNDLE + 1)

    def separate(call: Call) -> None:
        if curves:
            cut_curves(curves, call.box, call.pool, scratch)
        if bundles and not call.starting:
            cut_bundles(bundles, call.box, call.pool, scratch, cloud)
        if surfaces:
            cut_surfaces(surfaces, call.box, call.pool, scratch, cloud)
        if cones:
            cut_cones(cones, call.box, call.pool)

    return separate if curves or bundles or surfaces or cones else None
