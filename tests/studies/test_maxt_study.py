import numpy as np
import pytest
from support import assert_errors_match_spread, assert_within, reference, rows, simulate


def test_the_maxt_study_gives_every_column():
    expected = rows(reference("dunnett"), sizes="1:2:3:4:5", df=10)
    table = simulate("maxt", 1e5, options={"t": expected.t.tolist()}, sizes="1:2:3:4:5", df=10)
    for name in expected.columns[3:]:
        np.testing.assert_allclose(rows(table, method=name).estimate, expected[name], atol=1e-8)
    for method in ("naive", "improved", "union"):
        own = rows(table, method=method)
        assert_within(own.estimate, expected.exact, own.mcse)


@pytest.mark.slow
def test_the_maxt_studys_errors_match_the_spread_over_seeds(seeds):
    options = {"t": [1.5, 3], "method": ["naive", "improved", "union"]}
    tables = [
        simulate("maxt", 3000, seed, options, structure="ar1", m=6, rho=0.6, df=[8, np.inf])
        for seed in seeds
    ]
    assert_errors_match_spread(
        [table.estimate for table in tables], [table.mcse for table in tables]
    )
