"""The fits that a user hands over, and the settings that they can judge."""

from collections.abc import Mapping, Sequence

from gpsim.design.avoidance import avoiding_failures
from gpsim.design.region import Bounds, Region
from gpsim.design.related import keeping_relations
from gpsim.design.rule import Rule, ruled
from gpsim.errors import DataError, check_flag, listed
from gpsim.models.fit import Fit, check_fit
from gpsim.models.fits import Fits


def as_fits(given: Fit | Mapping[str, Fit]) -> Fits:
    if isinstance(given, Mapping):
        return given if isinstance(given, Fits) else Fits(given)
    check_fit(given)
    return Fits({given.runs.output: given})


def region_of(
    fits: Sequence[Fit], bounds: Bounds | None, where: Rule | None, keep_relations: bool
) -> Region:
    """The first fit's range but for the `bounds`, less what is forbidden or where runs failed."""
    check_flag("keep_relations", keep_relations)
    space = fits[0].metamodel.space
    region = Region.of(space, bounds)
    if keep_relations:
        region = keeping_relations(region, space, bounds or ())
    region = ruled(region, where, space.site_settings)
    for fit in fits[1:]:
        own = {each.name: bool(each.levels) for each in fit.metamodel.space.inputs}
        if mixed := [each.name for each in space.inputs if own[each.name] != bool(each.levels)]:
            raise DataError(f"{listed(mixed)} has labels in one fit, and numbers in another.")
        region = region.judged_by(fit.metamodel.space)
    if not len(region.survey):
        raise DataError(
            "No setting within the bounds has labels at which every output was run. Make such runs."
        )
    for fit in {repr(fit.runs.failed): fit for fit in fits}.values():
        region = avoiding_failures(region, fit.runs, space)
    return region
