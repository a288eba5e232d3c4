"""The kernels against NumPy, plain Numba, MKL and R."""

import dataclasses

from benchmarks import mixed_model, tools
from mcengine.base import machine
from mcengine.bench import kernels, scaling
from mcengine.models.population import PRECISIONS
from mcengine.report.blocks import Block, Heading, Paragraph, Table

_SECONDS = 45
_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
_FULL = "t2max, full"
_REDUCED = "t2max, reduced"

Times = dict[str, dict[str, float]]  # nanoseconds, by case and rival


def with_all_peers() -> Times:
    from benchmarks.peers import mkl, plain_numba

    times = kernels.nanoseconds(_SECONDS, [*plain_numba.rivals(), *mkl.rivals()])
    times[_REDUCED]["Numba"] = times[_FULL]["Numba"]  # the peers draw whole samples for both
    return {name: times[name] for name in ("one normal", *kernels.CASES)}


def _leads_on_whole_samples(times: Times, precision: str) -> list[float]:
    whole = [name for name in kernels.CASES if name != _REDUCED]
    return [kernels.lead(times[name], precision, tools.PEERS) for name in whole]


def _without_avx_512() -> Paragraph:
    times = tools.call(with_all_peers, **tools.ONE_CORE, **_AVX2)[0]
    double, single = (
        tools.typical_and_worst(_leads_on_whole_samples(times, precision))
        for precision in PRECISIONS
    )
    return Paragraph(
        "With Numba's target set to AVX2 (NUMBA_CPU_NAME=haswell), the lead on whole samples is "
        f"{double}, in double precision. In single it is {single}."
    )


def _against_mkl(normal: dict[str, float]) -> Paragraph:
    if "MKL, double" not in normal:
        return Paragraph("MKL was not found, so it is skipped. It installs on x86-64 Linux.")
    double, single = (normal[f"MKL, {precision}"] / normal[precision] for precision in PRECISIONS)
    return Paragraph(
        f"MKL's fastest normal, of four generators and two methods, takes {double:.1f} times as "
        f"long as ours in double precision, and {single:.1f} in single. MKL may do better on "
        "Intel's processors."
    )


def threads() -> dict[str, object]:
    return dataclasses.asdict(scaling.measure(_SECONDS / 2))


def _against_r(times: Times, headline: tools.Headline) -> Paragraph:
    if not tools.has_r("nlme"):
        return Paragraph(tools.no_r("nlme"))
    (loop,) = tools.r("loop")
    gls = tools.call(mixed_model.gls_on_a_simulated_trial)[0]
    over_loop = loop * 1e9 / times[_FULL]["single"]
    over_gls = gls * 1e9 / times["trial"]["single"]
    headline["A simulated trial with its MMRM fit, against nlme::gls"] = [over_gls]
    return Paragraph(
        f"A plain R loop takes {loop * 1e6:.0f} µs for one full t2max sample, and nlme::gls "
        f"{gls * 1e3:.0f} ms to fit one of the trials, the median of five. In single precision we "
        f"lead them by {tools.multiple(over_loop)} and {tools.multiple(over_gls)}."
    )


def measure(headline: tools.Headline) -> list[Block]:
    times = tools.call(with_all_peers, **tools.ONE_CORE)[0]
    blocks: list[Block] = [
        Heading("Kernels"),
        Paragraph(
            "The rivals take turns, and each keeps its best time. NumPy works in batches. Numba is "
            "a plain loop with fastmath and NumPy's SFC64, which draws only the values that are "
            "seen. Each ratio is our lead over the faster of the two."
        ),
        kernels.comparison(times, tools.PEERS),
    ]
    if "AVX-512" in machine.cpu():
        blocks.append(_without_avx_512())
    headline[tools.WHOLE_SAMPLES] = _leads_on_whole_samples(times, "single")
    headline["T²max from sufficient statistics, against the same"] = [
        kernels.lead(times[_REDUCED], "single", tools.PEERS)
    ]
    return [
        *blocks,
        _against_mkl(times["one normal"]),
        _against_r(times, headline),
        Table(**tools.call(threads)[0]),
    ]
