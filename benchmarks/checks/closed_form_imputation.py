"""The trial kernel's closed form beside the jackknife of ``analyze``, on the very same samples."""

import numpy as np

import mcengine
from mcengine.engine import agenda, config
from mckernels.studies import trial

_SAMPLES = 100
_STUDY = {
    "study": "trial",
    "grid": {
        "counts": [[[100, 90, 80, 70], [100, 85, 72, 60]]],
        "mu": [[0, 0, 0, 0], [0, -0.3, -0.5, -0.6]],
        "covariance": "ar1",
        "rho": 0.7,
        "dropout": "outcome",
    },
    "options": {
        "method": ["mar", "jump", "copy", "increments"],
        "variance": ["frequentist", "anchored"],
    },
}


def main() -> None:
    planned = agenda.make(config.load(_STUDY))
    (scenario := planned.scenario(planned.cells[0])).prepare()
    fits = trial.fits(scenario.model, scenario.trial, planned.key(planned.cells[0]), _SAMPLES)
    samples = [mcengine.sample(_STUDY, replication) for replication in range(_SAMPLES)]
    print("The estimates' largest gap; then the ratio of the standard errors, less 1, in percent.")
    for index, (method, variance, _) in enumerate(scenario.analyses):
        settings = {"method": method, "variance": variance, "baseline": 1, "control": 1}
        analysed = [mcengine.analyze(data, adjust="none", **settings).intervals for data in samples]
        estimates, errors = np.transpose([table[["estimate", "se"]].iloc[-1] for table in analysed])
        ours = fits[:, index, 0] * scenario.population.unit
        gaps = 100 * (ours[:, 1] / errors - 1)
        spread = gaps.std(ddof=1)
        print(
            f"{method:10} {variance:11} {abs(ours[:, 0] - estimates).max():.0e}  mean "
            f"{gaps.mean():+.1f} ({spread / _SAMPLES**0.5:.1f}), SD {spread:.1f}, "
            f"worst {abs(gaps).max():.1f}; {(abs(gaps) <= 3).sum()} of {_SAMPLES} within 3",
            flush=True,
        )


main()
