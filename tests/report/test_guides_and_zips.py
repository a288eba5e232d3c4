"""The nominal level in every plot of a coverage or a size, and the zip plot."""

import numpy as np
import pytest
from own_methods import my_ancova
from support import WITH_LOOKS, config, doses, row

import mcengine
from mcengine import Estimates, InputError, Study

TRIAL = {"p": 3, "n": [10, 20], "k": 3}


def guides(figure):
    """The heights of the labelled ones, be they lines or steps."""
    heights = set()
    for axes in figure.axes:
        for artist in (*axes.lines, *axes.patches):
            if artist.get_label().startswith("nominal"):
                drawn = artist.get_ydata() if artist in axes.lines else artist.get_data().values
                heights |= set(np.round(drawn, 9))
    return heights


@pytest.mark.parametrize(
    ("study", "measure", "nominal"),
    [
        (config("trial", 50, options={"alpha": 0.1}, **TRIAL), "familywise_error", {0.1}),
        (config("trial", 50, options={"alpha": 0.1}, **TRIAL), "power_any", {0.1}),
        (config("trial", 50, rho=[0.1, 0.2, 0.3], **TRIAL), "rejection", {0.05}),
        (config("trial", 50, **WITH_LOOKS), "repeated_coverage", {0.95}),
        (doses(replications=50), "rejection", {0.025}),
        (config("t2max", 50, options={"level": 0.9}, **TRIAL), "coverage", {0.9}),
    ],
)
def test_a_built_in_study(study, measure, nominal):
    assert guides(mcengine.run(study).plot(where={"measure": measure})) == nominal


def test_a_users_study_also_from_its_file():
    def simulate(rng, size, n):
        x = rng.normal(size=size)
        return {"x": Estimates(x, np.ones(size), 0, level=0.9), "coverage": abs(x) < 2}

    study = Study("own", simulate, {"n": 1}, {"x": "estimates", "coverage": "proportion"})
    mcengine.run(config("own", n=[1, 2]), "own.h5", study=study)
    results = mcengine.load("own.h5")
    assert guides(results.plot()) == {0.9, 0.1}
    unknown = results.plot(where={"measure": "coverage"})
    assert "nominal, if that is 95%" in [line.get_label() for line in unknown.axes[0].lines]


def test_a_users_own_measures_are_drawn_whatever_their_names_end_in():
    measures = {"first_mse": "mean", "second_mse": "mean"}
    study = Study("own", lambda rng, size: dict.fromkeys(measures, rng.random(size)), {}, measures)
    figure = mcengine.run({"replications": 9}, study=study).plot()
    assert [axes.get_ylabel() for axes in figure.axes] == list(measures)


def test_a_users_method_and_its_differences_are_drawn_and_reported():
    study = config("trial", 300, options={"method": "mmrm", "versus": "mmrm"}, **TRIAL)
    results = mcengine.run(study, methods={"<b>$mine$": my_ancova})
    labels = [axes.get_ylabel().replace("\n", " ") for axes in results.plot().axes]
    assert {"Difference in the rejection rate", "Relative precision"} <= set(labels)
    page = results.report()
    assert "--methods YOUR_METHODS.py" in page
    assert "&lt;b&gt;$mine$" in page
    assert "<b>$mine" not in page


def test_the_zip_plot_ranks_the_intervals_and_parts_them_at_the_coverage():
    options = {"method": ["mmrm", "locf"], "alpha": 0.1}
    study = config("trial", 400, options=options, p=3, n=40, effect=1, retention=[0.5, 1.0])
    figure = mcengine.zip_plot(mcengine.replications(study, 400), level=0.9)
    assert [axes.get_title() for axes in figure.axes] == ["mmrm", "locf"] * 2
    assert guides(figure) == {90}
    covers, misses = (np.array(lines.get_segments()) for lines in figure.axes[1].collections)
    coverage = row(mcengine.run(study).table, method="locf", retention=0.5, measure="coverage")
    assert len(covers) / 400 == coverage.estimate < 0.8
    assert covers[..., 1].max() < 100 * coverage.estimate < misses[..., 1].min()
    ranked = np.concatenate([covers, misses])[..., 0]
    assert (np.diff(abs(ranked.mean(axis=1) - 1) / np.ptp(ranked, axis=1)) >= 0).all()


def test_the_zip_plot_takes_one_sided_intervals_and_leaves_out_what_has_none():
    methods = {
        "bound": lambda trials: Estimates(upper=trials.rng.normal(1.6, size=len(trials))),
        "test": lambda trials: Estimates(pvalue=trials.rng.random(len(trials))),
    }
    study = config("trial", options={"method": ["bound", "test"]}, p=3, n=9)
    listed = mcengine.replications(study, 3000, methods=methods)
    (axes,) = mcengine.zip_plot(listed).axes
    assert sum(len(lines.get_segments()) for lines in axes.collections) == 1000
    assert np.isfinite(axes.get_xlim()).all()
    with pytest.raises(InputError, match="no replication has an interval"):
        mcengine.zip_plot(listed[listed.method == "test"])
    with pytest.raises(InputError, match="needs the columns"):
        mcengine.zip_plot(listed.drop(columns="truth"))
    with pytest.raises(InputError, match="level"):
        mcengine.zip_plot(listed, 95)
