"""What is assumed of those who leave, in the words that analyses and trials share."""

# Each goes on from "Subjects who left are assumed to".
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
VARIANCES = {
    "frequentist": "takes what is assumed as certain, and says how much the estimate would vary "
    "between trials",
    "anchored": "is about that under missing at random, so what is assumed moves the estimate but "
    "adds no information",
}


def variance_in_words(*used: str) -> str:
    if len(used) == 1:
        return f"The {used[0]} variance is used, which {VARIANCES[used[0]]}."
    return " ".join(f"The {name} variance {VARIANCES[name]}." for name in used)
