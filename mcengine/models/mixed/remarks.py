"""What a user should be told about a fit."""

from mcengine.models.mixed.covariance import structures
from mcengine.models.mixed.fitted import MixedModel


def remarks_on(model: MixedModel) -> list[str]:
    remarks = []
    skipped_visits = model.layout.skipped_visits
    if skipped_visits and model.structure in structures.WITH_LAGS:
        remarks.append(
            f"{model.structure} counts its lags without the visit(s) {', '.join(skipped_visits)}, "
            "which have no values, so any visits on either side become neighbours."
        )
    if model.layout.times is not None and model.structure in structures.WITH_LAGS:
        remarks.append(f"{model.structure} counts its lags in visits, and does not use the times.")
    for stratum, covariance in enumerate(model.covariances):
        if covariance.boundary:
            remarks.append(
                f"The fitted covariance is on its boundary: {model.layout.within(stratum)}"
                f"{covariance.boundary}. The standard errors and df take that as known, so they "
                "are those of the simpler model."
            )
    if model.lone_effects:
        remarks.append(
            f"{model.lone_effects} effect(s) rest on one subject alone, as at a site that has no "
            "other. A sandwich cannot see their variance, so the model's is used for them."
        )
    if model.aliased:
        remarks.append(
            f"These columns follow from the others, and are left out: {', '.join(model.aliased)}. "
            "A mean or a difference that depends on them cannot be estimated, and is left empty."
        )
    return remarks
