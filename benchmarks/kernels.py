"""The kernels against NumPy and R."""

import dataclasses

from benchmarks import mixed_model, tools
from mcengine.base import machine
from mcengine.bench import kernels, scaling
from mcengine.report.blocks import Block, Heading, Paragraph, Table

_SECONDS = 30
_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}


def threads() -> dict[str, object]:
    return dataclasses.asdict(scaling.measure(_SECONDS / 2))


def _three_digits(ratio: float) -> str:
    return f"{float(f'{ratio:.3g}'):,.0f}"


def _against_r(times: dict[str, dict[str, float]], headline: dict[str, str]) -> Paragraph:
    if not tools.has_r("nlme"):
        return Paragraph(tools.no_r("nlme"))
    (loop,) = tools.r("loop")
    gls = tools.call(mixed_model.gls_on_a_simulated_trial)[0]
    full, trial = (
        {one: _three_digits(seconds * 1e9 / times[name][one]) for one in ("double", "single")}
        for name, seconds in (("t2max, full", loop), ("trial", gls))
    )
    headline["A simulated trial with its MMRM fit, against nlme::gls"] = f"{trial['single']}×"
    return Paragraph(
        f"A plain R loop takes {loop * 1e6:.0f} µs for one full sample: {full['double']} times as "
        f"long as double precision, and {full['single']} times single. nlme::gls takes "
        f"{gls * 1e3:.0f} ms to fit one of the trials, the median of five: {trial['double']} and "
        f"{trial['single']} times as long as drawing and fitting it."
    )


def measure(headline: dict[str, str]) -> list[Block]:
    native = tools.call(kernels.nanoseconds, _SECONDS, **tools.ONE_CORE)[0]
    blocks: list[Block] = [
        Heading("Kernels"),
        Paragraph(
            "The rivals take turns, and each keeps its best time. 'mcengine bench' prints the "
            "comparison with NumPy, and the threads, for your machine."
        ),
        kernels.comparison(native),
    ]
    if "AVX-512" in machine.cpu():
        narrow = tools.call(kernels.nanoseconds, _SECONDS, **tools.ONE_CORE, **_AVX2)[0]
        caption = "The same with Numba's target set to AVX2 (NUMBA_CPU_NAME=haswell)."
        blocks.append(dataclasses.replace(kernels.comparison(narrow), caption=caption))
    ratios = {name: own["NumPy"] / own["single"] for name, own in native.items()}
    whole = [ratios[name] for name in kernels.CASES if name != "t2max, reduced"]
    headline["Whole samples in single precision, against batched NumPy"] = tools.typical_and_worst(
        whole
    )
    headline["T²max from sufficient statistics, against the same"] = (
        f"{ratios['t2max, reduced']:.0f}×"
    )
    return [*blocks, _against_r(native, headline), Table(**tools.call(threads)[0])]
