"""A user's own draws, in place of those that a method would make."""

from typing import TYPE_CHECKING, Any

from gff_pymc._errors import InputError
from gff_pymc._sampling.draws import Draws, Run, Sampling

if TYPE_CHECKING:
    from gff_pymc._models.recipe import Recipe


def adopted(recipe: "Recipe", idata: Any, role: str) -> Run:
    """The draws with their diagnostics. They are refused unless they are of the recipe's model."""
    from gff_pymc._models.backend import working
    from gff_pymc._sampling.adoption import adopt

    with working():
        model = recipe.build()
    kept = model.deterministics + (model.free_RVs if recipe.keep_free else [])
    run = adopt(model, idata, kept, f"this method's model of the {role}")
    if len(run.points) < 2:
        raise InputError("idata has one chain, and R-hat needs at least two. Sample more.")
    return run


def adopted_background(sampling: Sampling, recipe: "Recipe", idata: Any) -> Draws:
    if sampling.sampler == "exact":
        raise InputError("Your draws take the place of the exact sampler's. Give only one of them.")
    return adopted(recipe, idata, "background").draws
