"""What is assumed of those who leave, in the words that analyses and trials share."""

# Each goes on from "Subjects who left ...".
ASSUMPTIONS = {
    "mar": "go on as those of their own arm who stayed and had the same earlier values (missing at "
    "random)",
    "jump": "lose the treatment's whole effect at once, and have the control's means from then on "
    "(jump to reference)",
    "copy": "go on as control subjects with the same earlier values would, so that the treatment's "
    "effect fades (copy reference)",
    "increments": "keep the effect that they had by then but gain no more, their means changing as "
    "the control's do (copy increments in reference)",
}
OTHER_NAMES = {"j2r": "jump", "cr": "copy", "cir": "increments"}
# Each goes on from "The variance is frequentist: ...".
VARIANCES = {
    "frequentist": "it is how much the estimate would vary between trials, and takes that "
    "assumption as certain",
    "anchored": "it is about that of missing at random, so the assumption moves the estimate but "
    "adds no information",
}


def variance_in_words(variance: str) -> str:
    return f"The variance is {variance}: {VARIANCES[variance]}."
